"""Lines, zones, alerts and labels on the pages."""

import contextlib
import dataclasses
import time
import tomllib

import pytest
from selenium.webdriver import Keys

from stream_rpca.evaluation.outcome import THUMBNAIL_NAME, Outcome
from stream_rpca.evaluation.report import render_report
from stream_rpca.live.web import Page
from stream_rpca.live.web.access import access_from
from stream_rpca.run.camera import CameraOutput
from stream_rpca.run.scene import counter_for
from stream_rpca.settings import CountingSettings, EventSettings, Settings
from stream_rpca.sinks.counts.tables import CountSink
from stream_rpca.sinks.events.table import EventSink
from tests.analysis.walks import along, source_of, walk
from tests.labels.test_votes import CAR, PERSON, labelled
from tests.pages.test_live import Camera
from tests.sinks.helpers import read_rows

pytestmark = pytest.mark.browser
COUNTING = {"line": "Tür 1=100,20,100,180", "zone": "till=80,60,70,80", "dwell": 2}


@pytest.fixture
def counted(page, tmp_path):
    settings, source = CountingSettings(**COUNTING, labels=True, interval=10), source_of()
    with (
        EventSink(tmp_path, source, ["events"], EventSettings(), counting=settings) as events,
        CountSink(tmp_path, counter_for(settings, source), source) as counts,
    ):
        for result in labelled([CAR, PERSON, PERSON])[0]:
            counts.write(result)
            events.write(result)
    page.open(tmp_path)
    return page


def totals(page):
    return [" ".join(each.split()) for each in page.texts(".totals li")]


def test_totals_the_chart_and_alerts_follow_the_chosen_labels(counted):
    assert totals(counted) == ["Tür 1: 0 left 3 right", "till: 3 visits 3 alerts"]
    assert counted.texts(".tags") == ["Alert, vehicle", "Alert, person", "Alert, person"]
    blue, _, red = counted.image(".counts .scene").astype(int).transpose(2, 0, 1)
    assert (blue - red > 150)[len(blue) // 4, blue.shape[1] // 2]  # The line.

    def bars():
        orange = (counted.image(".chart").astype(int) @ [-1, 0, 1] > 150)[120]
        return int((orange[1:] & ~orange[:-1]).sum())

    assert bars() == 3
    counted.run("arguments[0].focus()", counted.find("input[value=person]"))
    counted.press(Keys.SPACE)
    assert (counted.shown(), totals(counted)[0], bars()) == ([1], "Tür 1: 0 left 1 right", 1)
    assert counted.texts(".alerts b") == ["Alert: vehicle in till for 2.0 s"]
    assert counted.until(lambda: counted.run("return arguments[0].naturalWidth", counted.find(".alerts img")))
    counted.find(".alerts a").click()
    assert counted.find("dialog").text.startswith("#1")


def test_the_editor_draws_and_names_lines_and_zones_and_hides_no_event(counted):
    counted.part("line").click()
    counted.draw((0.2, 0.2), (0.2, 0.8))
    counted.part("zone").click()
    counted.draw((0.7, 0.1), (0.9, 0.2))
    field = counted.find(".regions li:last-child input")
    counted.type(field, "till=10,20,30,40" + Keys.ENTER)
    assert counted.part("hint").text == "Another line or zone has that name."
    counted.type(field, "दरवाज़ा=10,20,30,40" + Keys.ENTER)
    settings = Settings(**tomllib.loads(counted.part("lines").text))
    assert [each.name for each in (*settings.line, *settings.zone)] == ["Tür 1", "line1", "till", "दरवाज़ा"]
    assert settings.line[1][1:] == pytest.approx((40, 40, 40, 159), abs=2)
    assert (settings.line[0], settings.zone[0]) == (*Settings(**COUNTING).line, *Settings(**COUNTING).zone)
    assert counted.shown() == [1, 2, 3]


def record(folder, settings, began):
    """Run a camera in which one object passes, from a Unix time."""
    recorder = CameraOutput(folder, settings, source_of(), None, lambda _: None).recorder
    for result in walk(along(60, 180)):
        recorder.write(
            dataclasses.replace(
                result, frame=dataclasses.replace(result.frame, wall_time=began + result.time)
            )
        )
    recorder.close()


def test_the_live_page_counts_from_the_viewers_midnight_across_restarts(page, tmp_path):
    camera, now = Camera(tmp_path / "shop", **COUNTING, interval="1h", write="events"), time.time()
    for hours_ago in (14, 5, 1):
        record(camera.folder, camera.settings, now - 3600 * hours_ago)
    rows = [row for row in read_rows(camera.folder / "counts.csv") if row["direction"] == "right"]
    assert len(rows) in (15, 16) and [row["count"] for row in rows if row["count"]] == ["1"] * 3
    with contextlib.closing(Page(access_from(Settings(serve=0)), [camera])) as server:
        for hour, count in ((10, 2), (3, 1)):  # Zones in which it is now this hour.
            east = (hour - time.gmtime().tm_hour + 12) % 24 - 12
            page.browser.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": f"Etc/GMT{-east:+}"})
            page.browser.get(server.url)
            assert page.until(lambda: totals(page))[0] == f"Tür 1: 0 left {count} right"
            assert len(page.texts(".today .alerts li")) == count
        assert page.until(lambda: page.run("return arguments[0].naturalWidth", page.find(".alerts img")))
        page.browser.get(f"{server.url}#@shop")
        page.until(lambda: page.texts("#review .totals li"))
        assert page.texts("#review .tags")[0] == "Alert"
        page.browser.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": ""})


def test_the_batchs_report_filters_by_label(page, tmp_path):
    (tmp_path / THUMBNAIL_NAME).write_bytes(b"")
    common = {
        "folder": ".",
        "review": "",
        "events": 1,
        "motion_seconds": 1,
        "video_seconds": 2,
        "warnings": [],
    }
    inputs = [
        common | {"name": name, "labels": name, "largest_object_area": 0} for name in ("person", "animal")
    ]
    (tmp_path / "report.html").write_text(
        render_report(Outcome(inputs=inputs, processed=inputs), tmp_path), "utf-8"
    )
    page.browser.get((tmp_path / "report.html").as_uri())
    page.find("input[value=animal]").click()
    assert page.texts("figure a b") == ["animal"]
