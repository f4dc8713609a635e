from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

from stream_rpca.errors import StreamRPCAError
from stream_rpca.sources.camera.address import is_camera, parse_address


@pytest.mark.parametrize(
    "text", ["rtsp://a/b", "HTTP://a", "rstp://a", "webcam:0", "/dev/video2", Path("rtsp://a")]
)
def test_cameras_are_recognised(text):
    assert is_camera(text)


@pytest.mark.parametrize(
    "text", ["hall.mp4", "cam-12:30:00.mp4", "C://clips/a.mp4", "file:///a.mp4", "-", None]
)
def test_files_are_not_cameras(text):
    assert not is_camera(text)


@pytest.mark.parametrize(
    ("written", "meant"),
    [(text, text) for text in ("p@ss", "a#b", "a/b", "a?b", "100%", "a:b", "a+b c", "é&")]
    + [("a%40b", "a@b")],
)
def test_a_password_in_the_url_is_encoded_once(written, meant):
    parts = urlsplit(parse_address(f"rtsp://me:{written}@camera:554/live?x=1").target)
    assert (parts.hostname, parts.port, parts.path, parts.query) == ("camera", 554, "/live", "x=1")
    assert unquote(parts.password) == meant


def test_a_password_from_elsewhere_is_taken_letter_for_letter(tmp_path, monkeypatch):
    (tmp_path / "password").write_text("file%40\r\n", "utf-16")
    monkeypatch.setenv("STREAM_RPCA_PASSWORD", "usual%40")
    monkeypatch.setenv("OTHER", "other%40")
    url = "rtsp://me@camera/live"
    assert "me:file%2540@" in parse_address(url, password_file=tmp_path / "password").target
    assert "me:other%2540@" in parse_address(url, password_env="OTHER").target
    assert "me:usual%2540@" in parse_address(url).target
    assert parse_address("rtsp://camera/live").target == "rtsp://camera/live"


def test_only_the_target_holds_secrets():
    address = parse_address("rtsps://me:hunter2@camera:7441/hunter3?token=hunter4")
    assert address.name == "camera:7441"
    assert "hunter" not in repr(address)
    assert address.stem != parse_address("rtsps://camera:7441/other").stem


@pytest.mark.parametrize(
    ("url", "options", "advice"),
    [
        ("rstp://me:hunter2@camera/live", {}, "must start with"),
        ("rtsp://me:hunter2@/live", {}, "no valid host"),
        ("rtsp://me:hunter2/live", {}, "no valid host"),
        ("rtsp://camera:99999/hunter2", {}, "no valid host"),
        ("rtsp://me:a@hunter2/b@camera/live", {}, "two ways"),
        (f"rtsp://me:{'hunter2' * 20}@camera/live", {}, "shorter password"),
        ("rtsp://camera/live", {"password_env": "hunter2"}, "no user"),
        ("rtsp://me@camera/live", {"password_env": "hunter2"}, "not set"),
    ],
)
def test_a_bad_address_is_refused_without_quoting_it(url, options, advice):
    with pytest.raises(StreamRPCAError, match=advice) as caught:
        parse_address(url, **options)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    ("platform", "kind", "target"),
    [("linux", "v4l2", "/dev/video1"), ("darwin", "avfoundation", "1"), ("win32", "dshow", "video=1")],
)
def test_a_webcam_gets_its_systems_driver(monkeypatch, platform, kind, target):
    with monkeypatch.context() as patch:
        patch.setattr("sys.platform", platform)
        address = parse_address("webcam:1")
    assert (address.kind, address.target) == (kind, target)
