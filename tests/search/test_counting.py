"""A count in chunks, or over several nights, has the totals of one pass."""

import json
import shlex
import sys
from pathlib import Path

import pytest

import stream_rpca
from stream_rpca.cli import main
from tests.clips import write_video
from tests.live.helpers import webhook_receiver
from tests.search.helpers import KEY_EVERY_2S, film, interrupt, summary
from tests.sinks.helpers import read_rows

NAMES = [f"20260131_10{minutes:02}00.mp4" for minutes in range(3)]
ZONES = ["west=0,0,16,48", "bay=18,0,10,48", "east=44,0,20,48"]
COUNTING = {"line": "door=34,0,34,47", "zone": ZONES, "dwell": 50, "interval": "1m"}
TOTALS = {
    "door": {"left": 0, "right": 3},
    "west": {"visits": 3, "alerts": 0, "to bay": 0, "to east": 3},
    "bay": {"visits": 3, "alerts": 1, "to west": 0, "to east": 0},
    "east": {"visits": 3, "alerts": 0, "to west": 0, "to bay": 0},
}


def parked(now):
    """It stands in the bay from 42 s to 100 s: across the first join, and the middle of the recording."""
    return [min(8 * (now - 40), 16) + 8 * max(now - 100, 0)] if 40 <= now < 104.2 else []


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The last visit crosses the line at the second join."""
    folder, frames = tmp_path_factory.mktemp("counting"), film(180, [(10, 14), (117.9, 121.9)], parked)
    return [
        write_video(folder / name, frames[600 * n :][:600], options=KEY_EVERY_2S)
        for n, name in enumerate(NAMES)
    ]


@pytest.fixture
def rec(files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rec").mkdir()
    return lambda *numbers: [Path("rec", NAMES[n]).hardlink_to(files[n]) for n in numbers]


def count(**settings):
    return stream_rpca.process("rec", "rec-rpca", **COUNTING | {"write": "events"} | settings)


def check():
    found = summary()
    assert found["crossings"] | found["zones"] == TOTALS
    (alert,) = read_rows(Path("rec-rpca/alerts.csv"))
    assert (
        float(alert["time"]) == pytest.approx(91.4, abs=0.5) and Path("rec-rpca", alert["picture"]).exists()
    )
    stays = [float(row["seconds"]) for row in read_rows(Path("rec-rpca/visits.csv"))]
    assert max(stays) == pytest.approx(59, abs=1)
    rows = [row for row in read_rows(Path("rec-rpca/counts.csv")) if row["direction"] == "to east"]
    assert [(row["start"], row["count"], row["searched"]) for row in rows if row["name"] == "west"] == [
        (f"2026-01-31 10:0{minutes}:00", "1", "all") for minutes in range(3)
    ]
    assert len({row["id"] for row in read_rows(Path("rec-rpca/crossings.csv"))}) == 3
    assert Path("rec-rpca/review.html").exists()


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"write": "tracks"}, {}, {"jobs": 3}, {"jobs": 2}])
def test_every_kind_of_run_counts_alike(rec, settings):
    rec(0, 1, 2)
    count(**settings)
    check()
    if "write" in settings:
        zones = [(row["first_zone"], row["last_zone"]) for row in read_rows(Path("rec-rpca/tracks.csv"))]
        assert zones == [("west", "east")] * 3


@pytest.mark.slow
def test_a_nightly_count_notifies_of_each_event_and_alert_once(rec):
    with webhook_receiver() as receiver:
        for number in range(3):
            rec(number)
            count(resume=True, webhook=receiver.url)
    check()
    sent = [(post.body["type"], post.body.get("event")) for post in receiver.posts]
    assert len(sent) == len(set(sent)) == 2 * summary()["events"] + 1 and ("alert", None) in sent
    count(resume=True, interval="1h")
    assert {row["start"] for row in read_rows(Path("rec-rpca/counts.csv"))} == {"2026-01-31 10:00:00"}


@pytest.mark.slow
def test_a_stopped_count_says_so_and_is_resumed(rec):
    rec(0, 1, 2)
    interrupt(70, **COUNTING, write="events")
    assert [row["searched"] for row in read_rows(Path("rec-rpca/counts.csv"))[::14]] == [
        "all",
        "part",
        "none",
    ]
    count(resume=True)
    check()


def test_a_search_is_not_resumed_with_other_zones_and_overwrite_removes_the_tables(rec, capsys):
    rec(0)
    flags = ["rec", "--write", "events", "--end", "20s", "-q"]
    assert main([*flags, "--zone", ZONES[0], "--dwell", "1", "--line", "34,0,34,47", "--quick"]) == 1
    assert "--quick skips frames" in capsys.readouterr().err
    assert main([*flags, "--zone", "all=0,0,64,48", "--dwell", "1", "--interval", "10"]) == 0
    assert main([*flags, "--zone", ZONES[1], "--resume"]) == 1 and "had --zone" in capsys.readouterr().err
    assert main([*flags, "--overwrite"]) == 0
    assert {path.name for path in Path("rec-rpca").rglob("*.[cj][sp][vg]")} == {
        "events.csv",
        "event-0001.jpg",
    }


def test_an_alert_can_be_rehearsed_on_a_file(rec):
    rec(0)
    code = "import os, json; print(json.dumps(dict(os.environ)), file=open('said', 'a'))"
    count(
        zone="all=0,0,64,48",
        dwell=2,
        end="20s",
        write="mask",
        on_event=shlex.join([sys.executable, "-c", code]),
    )
    start, alert, end = map(json.loads, Path("said").read_text().splitlines())
    assert [each["STREAM_RPCA_TYPE"] for each in (start, alert, end)] == ["start", "alert", "end"]
    assert alert["STREAM_RPCA_ZONE"] == "all" and Path(alert["STREAM_RPCA_THUMBNAIL"]).exists()
    assert float(end["STREAM_RPCA_DURATION"]) == pytest.approx(4, abs=0.3)


@pytest.mark.slow
def test_a_batch_has_each_clips_totals(rec):
    rec(0, 1)
    flags = ["--line", COUNTING["line"], "--zone", "Tür=44,0,20,48", "--end", "20s", "--write", "summary"]
    assert main(["batch", "rec", "-o", "out", "-q", "-j", "1", *flags]) == 0
    rows = read_rows(Path("out/inputs.csv"))
    assert [(row["door right"], row["Tür visits"]) for row in rows] == [("1", "1"), ("0", "0")]
    assert "<th>Tür visits</th>" in Path("out/report.html").read_text("utf-8")
