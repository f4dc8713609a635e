"""What a new or resumed run must leave as it is, and what it must not count twice."""

import json
from pathlib import Path

import pytest

from stream_rpca import OutputError, process
from stream_rpca.cli import main
from stream_rpca.frames import Picture
from stream_rpca.run.saved_state import load_state, save_state
from stream_rpca.sinks.events.table import EventSink
from tests.clips import write_video
from tests.search.helpers import ALL, NAMES, contents, film, rows, summary, unsearched

pytestmark = pytest.mark.slow


def test_overwrite_keeps_the_only_clips_of_recordings_that_are_gone(rec, capsys):
    assert main(["rec", *ALL, "-q"]) == 0
    (rec / NAMES[0]).unlink()
    before = contents()
    assert main(["rec", *ALL, "--overwrite"]) == 1
    error = capsys.readouterr().err
    assert "events/event-0001.mp4 and 2 more" in error and "another folder" in error
    assert contents() == before


def test_overwrite_replaces_the_clips_of_recordings_that_have_only_moved(rec):
    process("rec", "out", write="clips", end=150)
    assert process(rec.rename("moved"), "out", write="clips", end=150, overwrite=True).events


def test_a_resumed_run_that_cannot_write_keeps_every_event(rec, monkeypatch):
    assert main(["rec", *ALL, "-q"]) == 0
    before, add = contents(), EventSink.add

    def fill_the_disk(sink, record, clip=None):
        if record.event.number == 3:
            raise OutputError("The disk is full.")
        add(sink, record, clip)

    write_video(rec / "20260201_020000.mp4", film(2))
    with monkeypatch.context() as patch:
        patch.setattr(EventSink, "add", fill_the_disk)
        assert main(["rec", *ALL, "-q", "--resume"]) == 1
    kept = [
        path for path in before if path.suffix in (".csv", ".html", ".jpg") or path.parent.name == "events"
    ]
    assert all(path.read_bytes() == before[path] for path in kept)
    assert summary()["events"] == len(rows()) == 5
    assert main(["rec", *ALL, "-q", "--resume"]) == 0
    assert len(rows()) == 5 and not list(Path("rec-rpca").glob(".events*"))


def test_a_resumed_run_with_nothing_to_search_leaves_the_background(rec):
    assert main(["rec", "--write", "events,background", "-q"]) == 0
    before = Path("rec-rpca/background.png").stat().st_mtime_ns
    Path("rec-rpca/review.html").unlink()
    assert main(["rec", "--write", "events,background", "-q", "--resume"]) == 0
    assert Path("rec-rpca/background.png").stat().st_mtime_ns == before
    state = load_state(saved := next(Path("rec-rpca/.search").rglob("*.npz")), False)
    picture = state.picture
    save_state(saved, state._replace(picture=Picture(picture.y, picture.u, picture.v, "bt709")), False)
    assert load_state(saved, False).picture.matrix == "bt709"


@pytest.fixture
def overlapping(tmp_path, monkeypatch):
    """Files of 20 s, one every 15 s. A visit lies in what the first two share."""
    monkeypatch.chdir(tmp_path)
    Path("rec").mkdir()
    frames = film(65, [(15.5, 19.5), (56, 60)])
    for start in (0, 15, 30, 45):
        write_video(Path(f"rec/20260131_1000{start:02}.mp4"), frames[10 * start :][:200])
    return sorted(Path("rec").iterdir())


def test_a_visit_that_two_files_have_is_listed_and_counted_once(overlapping):
    found = process("rec", line="32,0,32,47", write="events")
    assert [round(each.start) for each in found.events] == pytest.approx([15.5, 56], abs=1)
    assert found.crossings == {"line1": {"left": 0, "right": 2}} and found.frames == 650


def test_a_search_of_such_files_goes_on_after_the_first_are_deleted(overlapping):
    last = overlapping[-1].rename("later.mp4")
    process("rec", write="events")
    last.rename(overlapping[-1])
    for path in overlapping[:2]:
        path.unlink()
    process("rec", write="events", resume=True)
    assert [int(row["first_frame"]) for row in rows()] == pytest.approx([155, 560], abs=3)
    assert rows()[1]["time_of_day"][11:19] in ("10:00:55", "10:00:56") and not unsearched()
    assert summary()["video_seconds"] == pytest.approx(65, abs=0.1)


def test_a_search_that_0_3_0_began_keeps_its_seconds(overlapping, monkeypatch):
    last = overlapping[-1].rename("later.mp4")
    with monkeypatch.context() as patch:
        patch.setattr("stream_rpca.sources.timeline._UNTIMED", (".mp4",))
        process("rec", write="events")
    manifest = json.loads((path := Path("rec-rpca/.search/search.json")).read_text())
    del manifest["trims"]
    path.write_text(json.dumps(manifest | {"placed": [each[:4] for each in manifest["placed"]]}))
    before = rows()
    last.rename(overlapping[-1])
    process("rec", write="events", resume=True)
    assert rows()[:-1] == before and rows()[-1]["time_of_day"][11:19] in ("10:00:55", "10:00:56")


def test_a_video_that_is_left_out_is_in_the_summary_and_on_the_page(rec):
    write_video(rec / "burglar.mp4", film(1))
    process("rec", write="events", end=20)
    assert (summary()["files"], summary()["files_skipped"]) == (4, 1)
    assert (0, 0, "left_out", "burglar.mp4") in unsearched()
    assert "burglar.mp4" in Path("rec-rpca/review.html").read_text()
