import base64
import contextlib
import http.client
import json
from pathlib import Path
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
from stream_rpca.settings import EventSettings, Settings
from stream_rpca.sinks.events.log import EventLog
from stream_rpca.sinks.events.motion_grid import cells
from tests.live.helpers import CAMERA, NOON, result_at

NAME = 'the "back" \\ door'
STEM = "events/event-20260101T120000.500Z"
ROUTES = (
    *("/", "/page.js", "/review.js", "/review.css", "/status.json", "/healthz", "/metrics"),
    *(
        f"/cameras/0/{name}"
        for name in ("picture.jpg", "scene", "events.json", "latest.json", f"{STEM}.jpg", f"{STEM}.mp4")
    ),
)


@pytest.fixture
def folder(tmp_path):
    """A camera's folder with an event of 1.9 s, whose clip is in two parts, and then a short event."""
    folder = tmp_path / "camera"
    folder.mkdir()
    (folder / "summary.json").write_text('{"width": 64, "height": 48}')
    with EventLog(folder, CAMERA, ("events", "clips"), EventSettings(), 1, 1, lambda _: None) as events:
        for index in range(45):
            events.write(result_at(index, moving=5 <= index < 25 or index >= 40))
    return folder


def camera(state="live", name=NAME, folder=None, region_size=None):
    counts = {"frames": 9, "frames_dropped": 4, "frames_damaged": 0, "reconnects": 2, "events": 1}
    status = Status(
        name=name,
        state=state,
        problem="",
        rate=15,
        delay={"p99": 0.05},
        notices_failed=0,
        recent_events=[],
        region_size=region_size,
        **counts,
    )
    picture = np.zeros((1080, 1920, 3), np.uint8)
    return SimpleNamespace(
        folder=folder,
        settings=Settings(name=name),
        cameras_file=None,
        status=lambda: status,
        image=lambda view: picture if view == "picture" else None,
    )


def serve(*cameras, **settings):
    return contextlib.closing(Page(access_from(Settings(**{"serve": 0, **settings})), cameras))


def get(page, path, **headers):
    with contextlib.closing(http.client.HTTPConnection(urlsplit(page.url).netloc, timeout=60)) as connection:
        connection.request("GET", path, headers=headers)
        answer = connection.getresponse()
        return SimpleNamespace(status=answer.status, body=answer.read())


def test_it_listens_on_loopback_and_checks_the_host(folder):
    with serve(camera(folder=folder)) as page:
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


def test_a_token_guards_every_route(tmp_path, folder):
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
    with serve(camera(folder=folder), token_file=tmp_path / "token") as page:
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


def recorded(page, which="events"):
    return json.loads(get(page, f"/cameras/0/{which}.json").body)["events"]


def test_recorded_events_come_with_their_motion_grids_and_clips_until_those_are_deleted(folder):
    with serve(camera(folder=folder)) as page:
        first, second = recorded(page)
        assert (first["time"], first["length"], len(second["parts"])) == (NOON + 0.5, 1.9, 1)
        urls = [part["url"] for part in first["parts"]]
        assert urls == [f"{STEM}.mp4", "events/event-20260101T120001.500Z.mp4"]
        rows, columns = cells(first["motionGrid"]).nonzero()
        assert (rows.min(), rows.max(), columns.min(), columns.max()) == (10, 31, 8, 23)
        part = get(page, f"/cameras/0/{STEM}.mp4", Range="bytes=4-7")
        assert (part.status, part.body) == (206, b"ftyp")
        for path in sorted((folder / "events").iterdir())[:3]:
            path.unlink()
        assert recorded(page) == [second]


def test_an_events_size_is_a_fraction_of_the_frame_that_the_camera_had_then(folder):
    (folder / "summary.json").write_text('{"width": 640, "height": 480}')
    with serve(camera(folder=folder)) as page:
        assert [event["size"] for event in recorded(page)] == [256 / (64 * 48)] * 2


def test_regions_are_placed_by_the_size_that_the_camera_had_at_the_start(folder):
    resized = camera(folder=folder, region_size=(129, 97))
    resized.settings, resized.cameras_file = Settings(name=NAME, ignore="0,0,65,25"), Path("/etc/site.toml")
    with serve(resized) as page:
        recording = json.loads(get(page, "/cameras/0/events.json").body)
    assert recording["regions"] == [{"kind": "ignore", "corners": [[0, 0], [0.5, 0], [0.5, 0.25], [0, 0.25]]}]
    assert f"site.toml, in the [[camera]] table with name = {json.dumps(NAME)}" in recording["instructions"]


def test_only_the_latest_whole_rows_of_a_long_or_damaged_table_are_read(folder):
    header, first, second = (folder / "events.csv").read_bytes().splitlines(keepends=True)
    (folder / "events.csv").write_bytes(
        header + first * 6000 + b'\xff,"\0\n,,,,,,,\n\n' + second + first[:-9]
    )
    with serve(camera(folder=folder)) as page:
        assert len(recorded(page)) == 4997
        assert [event["number"] for event in recorded(page, "latest")] == [1, 1, 2]


def test_the_first_releases_folder_and_one_not_yet_made_are_shown(tmp_path):
    released = Path(__file__).parents[1] / "release" / "0.1.0" / "camera"
    with serve(camera(folder=released)) as page:
        assert {(event["motionGrid"], len(event["parts"])) for event in recorded(page)} == {(None, 1)}
    with serve(camera(folder=tmp_path / "later")) as page:
        assert recorded(page) == []


@pytest.mark.parametrize("linked", [f"{STEM}.*", "events", "events.csv", "summary.json"])
def test_no_route_follows_a_link_out_of_the_folder(tmp_path, folder, linked):
    for path in list(folder.glob(linked)):
        path.symlink_to(path.rename(tmp_path / path.name))
    with serve(camera(folder=folder)) as page:
        assert not [event for event in recorded(page) if event["number"] == 1 and event["thumbnail"]]
        found = [get(page, f"/cameras/0/{STEM}.{suffix}").status for suffix in ("jpg", "mp4")]
    assert found == [200 if linked.endswith((".csv", ".json")) else 404] * 2


def test_the_scene_is_not_read_through_a_link(tmp_path):
    (tmp_path / "private.png").write_text("private")
    (folder := tmp_path / "camera").mkdir()
    (folder / "background.png").symlink_to(tmp_path / "private.png")
    off = camera("dead", folder=folder)
    off.image = lambda _: None
    with serve(off) as page:
        assert get(page, "/cameras/0/scene").status == 404


def test_no_route_takes_a_path(tmp_path, folder):
    outside = (tmp_path / "event-20260101T120000.000Z.jpg").name
    (tmp_path / outside).write_text("private")
    with serve(camera(folder=folder)) as page:
        for name in (
            f"../../{outside}",
            f"..%2F..%2F{outside}",
            f"{tmp_path}/{outside}",
            "../summary.json",
            "",
        ):
            assert get(page, f"/cameras/0/events/{name}").status == 404
        assert get(page, "/cameras/1/events.json").status == 404
