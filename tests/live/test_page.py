import base64
import contextlib
import http.client
from types import SimpleNamespace
from urllib.parse import urlsplit

import cv2
import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from stream_rpca.errors import SettingError
from stream_rpca.live.status import Status
from stream_rpca.live.web import Page
from stream_rpca.live.web.access import access_from
from stream_rpca.settings import Settings

NAME = 'the "back" \\ door'
ROUTES = ("/", "/page.js", "/status.json", "/cameras/0/picture.jpg", "/healthz", "/metrics")


def camera(state="live", name=NAME):
    counts = {"frames": 9, "frames_dropped": 4, "frames_damaged": 0, "reconnects": 2, "events": 1}
    status = Status(
        name=name,
        state=state,
        problem="",
        rate=15,
        delay={"p99": 0.05},
        notices_failed=0,
        recent_events=[],
        **counts,
    )
    picture = np.zeros((1080, 1920, 3), np.uint8)
    return SimpleNamespace(status=lambda: status, image=lambda view: picture if view == "picture" else None)


def serve(*cameras, **settings):
    return contextlib.closing(Page(access_from(Settings(**{"serve": 0, **settings})), cameras))


def get(page, path, **headers):
    with contextlib.closing(http.client.HTTPConnection(urlsplit(page.url).netloc, timeout=60)) as connection:
        connection.request("GET", path, headers=headers)
        answer = connection.getresponse()
        return SimpleNamespace(status=answer.status, body=answer.read())


def test_it_listens_on_loopback_and_checks_the_host():
    with serve(camera()) as page:
        assert page.url.startswith("http://127.0.0.1:")
        for route in ROUTES:
            assert [get(page, route, Host=host).status for host in ("localhost:1", "[::1]:80")] == [200, 200]
            for host in ("site.invalid", "127.0.0.1.site.invalid", "localhost.site.invalid:80", ""):
                assert get(page, route, Host=host).status == 403


@pytest.mark.parametrize("address", ["0.0.0.0:8080", "[::]:8080", "nvr.invalid:8080"])
def test_any_other_address_needs_a_token(address, monkeypatch):
    """This only reads the settings: nothing listens."""
    monkeypatch.delenv("STREAM_RPCA_TOKEN", raising=False)
    with pytest.raises(SettingError, match="token"):
        access_from(Settings(serve=address))
    monkeypatch.setenv("STREAM_RPCA_TOKEN", "hunter2")
    access = access_from(Settings(serve=address))
    assert access.allows_host("nvr.invalid:8080") and not access.allows_login("")
    assert "hunter2" not in repr(access)


def test_a_token_guards_every_route(tmp_path):
    (tmp_path / "token").write_text("hunter2\n")
    basic = "Basic " + base64.b64encode(b"anyone:hunter2").decode()
    expected = {
        "": 401,
        "Bearer wrong": 401,
        "Basic !": 401,
        "Bearer é": 401,
        "Bearer hunter2": 200,
        basic: 200,
    }
    with serve(camera(), token_file=tmp_path / "token") as page:
        for route in ROUTES:
            assert {login: get(page, route, Authorization=login).status for login in expected} == expected


def test_health_needs_every_camera_live():
    with serve(camera(), camera("dead", "yard")) as page:
        answer = get(page, "/healthz")
    assert answer.status == 503 and b'"yard": "dead"' in answer.body


def test_prometheus_reads_the_metrics():
    with serve(camera()) as page:
        families = text_string_to_metric_families(get(page, "/metrics").body.decode())
    found = {s.name: s.value for family in families for s in family.samples if s.labels.get("camera") == NAME}
    wanted = {
        "camera_up": 1,
        "frame_rate": 15,
        "delay_seconds": 0.05,
        "frames_dropped_total": 4,
        "reconnects_total": 2,
    }
    assert {name: found[f"stream_rpca_{name}"] for name in wanted} == wanted


def test_pictures_are_scaled_down_and_missing_ones_are_not_found():
    with serve(camera()) as page:
        jpeg = get(page, "/cameras/0/picture.jpg").body
        assert [get(page, path).status for path in ("/cameras/0/mask.jpg", "/cameras/1/picture.jpg")] == [
            404,
            404,
        ]
    assert cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_COLOR).shape == (540, 960, 3)


def test_a_port_in_use_is_named():
    with serve(camera()) as page, pytest.raises(SettingError, match="another port"):
        serve(camera(), serve=urlsplit(page.url).port)
