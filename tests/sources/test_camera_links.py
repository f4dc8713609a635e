"""Certificates, redirects, and addresses that give something other than plain live video."""

import hashlib
import itertools
import time
import traceback
from email.message import Message
from urllib.request import parse_http_list, parse_keqv_list

import cv2
import pytest

from stream_rpca.errors import InputError, SettingError
from stream_rpca.settings import CameraSettings, SolverSettings
from stream_rpca.sources import open_source
from stream_rpca.sources.camera import connection
from stream_rpca.sources.camera.address import parse_address
from stream_rpca.sources.camera.probe import Reply, redirected
from stream_rpca.sources.camera.source import Camera
from tests.brokers import certificates
from tests.clips import write_video
from tests.live.helpers import mjpeg_camera, still_clip
from tests.sources.servers import relay, web_server
from tools.cameras.rig import RtspCamera

PASSWORD = "hunter2@#/?%:+ x"
PARTS = {"Content-Type": "multipart/x-mixed-replace; boundary=b"}


@pytest.fixture(autouse=True)
def _password(monkeypatch):
    monkeypatch.setenv("STREAM_RPCA_PASSWORD", PASSWORD)


@pytest.fixture(scope="module")
def pems(tmp_path_factory):
    return certificates(tmp_path_factory.mktemp("certificates"))


@pytest.fixture(scope="module", params=["http", pytest.param("rtsp", marks=pytest.mark.server)])
def url(request, tmp_path_factory):
    """A camera that wants a login."""
    clip, login = still_clip(tmp_path_factory.mktemp("camera")), f"me:{PASSWORD}"
    camera = (
        mjpeg_camera(clip, login)
        if request.param == "http"
        else RtspCamera(clip, "--gop=5", f"--login={login}")
    )
    with camera as running:
        yield running.url


@pytest.fixture(scope="module")
def jpeg(scene):
    return cv2.imencode(".jpg", scene.background)[1].tobytes()


def shape_at(server, path="/cam", **options):
    with open_source(server.root.replace("//", "//me@") + path, camera_timeout=60, **options) as camera:
        return [frame.picture.shape for frame in itertools.islice(camera, 2)][-1]


def refusal(server, path="/cam", **options):
    with pytest.raises(InputError) as caught:
        shape_at(server, path, **options)
    assert "hunter2" not in "".join(traceback.format_exception(caught.value))
    return caught.value


def for_ever(part):
    while True:
        yield part
        time.sleep(0.02)


def test_a_self_signed_camera_works_unchecked_with_one_warning(url, pems, caplog):
    with relay(url, pems.self_signed) as server:
        assert shape_at(server) == (96, 128)
    assert len(caplog.records) == 1 and "--tls-verify" in caplog.text


@pytest.mark.parametrize(("served", "trusted"), [("good", "ca"), ("self_signed", "self_signed")])
def test_a_trusted_certificate_is_accepted(url, pems, caplog, served, trusted):
    with relay(url, getattr(pems, served)) as server:
        assert shape_at(server, tls_ca=getattr(pems, trusted)) == (96, 128)
    assert not caplog.records


def test_the_systems_certificates_are_trusted(url, pems, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(pems.ca))
    with relay(url, pems.good) as server:
        assert shape_at(server, tls_verify=True) == (96, 128)


@pytest.mark.parametrize(
    ("served", "ca", "fault"),
    [("good", False, "issuer"), ("self_signed", True, "signed"), ("wrong_name", True, "mismatch")],
)
def test_a_server_that_fails_the_check_is_sent_nothing(url, pems, monkeypatch, served, ca, fault):
    options = {"tls_ca": pems.ca} if ca else {"tls_verify": True}
    with relay(url, getattr(pems, served)) as server:
        error = refusal(server, **options)
        assert fault in str(error) and error.permanent
        # The connection that would carry the password is checked too, not just the one that explains.
        monkeypatch.setattr(connection, "certificate_fault", lambda *_: "")
        refusal(server, **options)
    assert not server.heard


def test_a_redirect_is_checked_too(url, pems):
    with relay(url, pems.wrong_name) as other, relay(url, pems.good, {"/old": f"{other.root}/cam"}) as server:
        error = refusal(server, "/old", tls_ca=pems.ca)
    assert "certificate" in str(error)
    assert server.heard and not other.heard


def test_a_file_with_no_certificate_is_refused(clip):
    with pytest.raises(SettingError, match="PEM"):
        open_source("https://127.0.0.1/cam", tls_ca=clip)


@pytest.mark.parametrize("encrypted", [False, True])
def test_redirects_within_the_server_keep_the_login(url, pems, encrypted):
    with relay(url, pems.good if encrypted else None) as server:
        server.redirects |= {"/older": f"{server.root}/old", "/old": f"{server.root}/cam"}
        assert shape_at(server, "/older", tls_ca=pems.ca) == (96, 128)


def test_another_server_is_not_given_the_login(url):
    with relay(url) as other, relay(url, None, {"/old": f"{other.root}/cam"}) as server:
        assert "another server" in str(refusal(server, "/old"))
    assert other.heard and b"authorization" not in other.heard.lower()


@pytest.mark.parametrize(
    ("start", "location", "kept"),
    [
        *(("http://cam", to, True) for to in ("b", "/b", "http://CAM:80/b", "https://cam/b")),
        *(("http://cam", to, False) for to in ("//cam2/b", "http://cam:81/", "http://cam@other/")),
        ("https://cam", "http://cam/b", False),
        ("https://cam:8443", "http://cam:8443/b", False),
        *(("http://cam", to, None) for to in ("file:///b", "rtsp://cam/b", "http://cam:99999/", "http://[")),
    ],
)
def test_which_redirects_count_as_the_same_server(start, location, kept):
    headers = Message()
    headers["Location"] = location
    moved = redirected(parse_address(start.replace("//", "//me@") + "/a"), Reply(302, headers, b""))
    assert (moved and "hunter2" in moved.target) == kept


def test_a_redirect_that_comes_after_a_digest_login_keeps_it(jpeg, scene):
    def md5(*parts):
        return hashlib.md5(":".join(parts).encode()).hexdigest()

    def answer(request):
        said = parse_keqv_list(parse_http_list(request.headers.get("Authorization", "")[7:]))
        counters = (said.get(key, "") for key in ("nc", "cnonce", "qop"))
        if said.get("response") != md5(md5("me", "r", PASSWORD), "n", *counters, md5("GET", request.path)):
            return 401, {"WWW-Authenticate": 'Digest realm="r", nonce="n", qop="auth"'}, []
        if request.path != "/cam":
            return 302, {"Location": f"{server.root}/cam"}, []
        return 200, PARTS, for_ever(b"--b\r\nContent-Type: image/jpeg\r\n\r\n" + jpeg + b"\r\n")

    with web_server(answer) as server:
        assert shape_at(server, "/old?channel=1") == scene.background.shape[:2]


@pytest.mark.parametrize(
    "head",
    [
        "Content-Type: image/jpg\r\nContent-Length: {}\r\n",
        "Content-Type: image/jpg\r\n",
        "Content-Length: {}\r\n",
        None,
    ],
)
def test_jpegs_are_read_whatever_stands_between_them(jpeg, scene, head):
    part = f"--b\r\n{head.format(len(jpeg))}\r\n".encode() + jpeg + b"\r\n" if head else jpeg
    with web_server(lambda _: (200, PARTS if head else {}, for_ever(part))) as server:
        assert shape_at(server) == scene.background.shape[:2]


@pytest.mark.parametrize("with_length", [False, True])
@pytest.mark.parametrize(
    ("name", "kind", "named"),
    [
        ("a.jpg", "image/jpeg", "single picture"),
        ("a.cgi", "application/octet-stream", "single picture"),
        ("a.png", "image/png", "single picture"),
        ("a.mp4", "video/mp4", "a file"),
        ("a.mkv", "application/octet-stream", "a file"),
        ("a.m3u8", "application/vnd.apple.mpegurl", "HLS"),
        ("a.txt", "text/plain", "HLS"),
        ("a.html", "text/html", "web page"),
    ],
)
def test_what_is_not_live_video_is_named(tmp_path, scene, jpeg, name, kind, named, with_length):
    if named == "a file":
        body = write_video(tmp_path / name, scene.frames[:3]).read_bytes()
    elif named == "single picture":
        body = cv2.imencode(".png", scene.background)[1].tobytes() if name == "a.png" else jpeg
    else:
        body = b"#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\nb.ts\n" if named == "HLS" else b"<html></html>"
    headers, asked = {"Content-Type": kind} | ({"Content-Length": len(body)} if with_length else {}), set()
    with web_server(lambda request: asked.add(request.path) or (200, headers, [body])) as server:
        error = refusal(server, f"/{name}")
    assert named in str(error) and (error.permanent or named == "web page")
    assert asked == {f"/{name}"}


@pytest.fixture(scope="module")
def open_camera(tmp_path_factory):
    """The URL of an RTSP camera with audio and no login."""
    with RtspCamera(still_clip(tmp_path_factory.mktemp("camera")), "--gop=5", "--sound=g711") as camera:
        yield camera.url


@pytest.mark.server
@pytest.mark.parametrize("offers", [["SHA-256"], ["MD5", "SHA-256"]])
def test_a_sha_256_login_is_not_called_a_wrong_password(open_camera, offers):
    challenges = [f'Digest realm="r", nonce="n", algorithm={name}' for name in offers]
    answer = "\r\nWWW-Authenticate: ".join(["401 Unauthorized", *challenges])
    with relay(open_camera, refuse=lambda request: request.startswith(b"DESCRIBE") and answer) as server:
        assert "wants a SHA-256 digest login" in str(error := refusal(server)) and "to MD5" in str(error)
    with web_server(lambda _: (401, {"WWW-Authenticate": challenges[-1]}, [])) as server:
        assert "wants a SHA-256 digest login" in str(refusal(server))


@pytest.mark.server
@pytest.mark.parametrize("status", ["453 Not Enough Bandwidth", "503 Service Unavailable"])
@pytest.mark.parametrize("method", [b"DESCRIBE", b"SETUP", b"PLAY"])
def test_a_busy_camera_is_not_called_unreachable(open_camera, status, method):
    with relay(open_camera, refuse=lambda request: request.startswith(method) and status) as server:
        error = refusal(server)
    assert "is busy" in str(error) and "Close other viewers" in str(error) and not error.permanent
    assert method != b"DESCRIBE" or f"RTSP {status[:3]}" in str(error)


@pytest.mark.server
@pytest.mark.slow
@pytest.mark.parametrize(
    "status", ["404 Not Found", "415 Unsupported Media Type", "500 Internal Server Error"]
)
def test_a_camera_that_refuses_its_audio_is_read_without(open_camera, caplog, status):
    def refuse(request):
        return request.startswith(b"SETUP") and b"stream=1" in request and status

    with (
        relay(open_camera, refuse=refuse) as server,
        Camera(f"{server.root}/cam", CameraSettings(camera_timeout=60), SolverSettings()) as camera,
    ):
        camera.keeps_packets = True
        camera.connect(retry=True)
        assert all(frame.packets for frame in itertools.islice(camera, 3))
    assert caplog.text.count("its clips have none") == 1
