"""--resume after a stop, and on a finished search whose files or results have changed since."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from stream_rpca import OutputError, process
from stream_rpca.cli import main
from tests.search.helpers import (
    ALL,
    KINDS,
    NAMES,
    assert_agree,
    assert_whole,
    contents,
    interrupt,
    outputs,
    rows,
    search,
    summary,
    unsearched,
)


def recorder_has(recording, *numbers):
    """Make ``rec`` hold just these files of the recording."""
    for number, name in enumerate(NAMES):
        if number not in numbers:
            Path("rec", name).unlink(missing_ok=True)
        elif not Path("rec", name).exists():
            shutil.copy2(recording / name, "rec")


@pytest.mark.slow
def test_a_run_that_is_interrupted_twice_is_resumed(rec, whole, capsys):
    interrupt(29, write=KINDS)
    assert unsearched()[0] == (29, 3660, "stopped", None) and len(rows()) == 3
    first_clip = Path("rec-rpca/events/event-0001.mp4").stat().st_mtime_ns
    interrupt(45, write=KINDS, resume=True)
    assert summary()["status"] == "interrupted"
    assert main(["rec", *ALL, "--resume"]) == 0
    assert "Resuming after 00:00:45" in capsys.readouterr().err
    assert_whole(whole)
    assert Path("rec-rpca/events/event-0001.mp4").stat().st_mtime_ns == first_clip
    before = contents()
    assert main(["rec", *ALL, "--resume"]) == 0
    out, err = capsys.readouterr()
    assert "finished earlier" in err and "2026-02-01 01:00:15" in out and contents() == before


KILLED = """
import os
from stream_rpca.search import chunk
from tests.search.helpers import KINDS, search

chunk.SAVE_SECONDS = 0.1
search(50, lambda: os.kill(os.getpid(), 9), write=KINDS)
"""


@pytest.mark.slow
def test_a_killed_search_leaves_no_lock_and_doubles_no_event(rec, whole):
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    assert subprocess.run([sys.executable, "-c", KILLED], env=environment, check=False).returncode == -9
    assert main(["rec", *ALL, "--resume"]) == 0
    assert_whole(whole)


@pytest.mark.slow
def test_a_stopped_quick_search_goes_on_into_new_files(rec, recording, whole):
    recorder_has(recording, 0, 1)
    interrupt(30, quick=True, write="events")
    assert len(rows()) == 2
    recorder_has(recording, 0, 1, 2)
    assert main(["rec", "--quick", "--resume"]) == 0
    assert_agree(rows(), [row for row in rows(whole) if row["event"] != "2"])


@pytest.mark.parametrize(
    "nights",
    [[(0,), (0, 1), (1, 2)], [(0, 1), (1, 2), (2,)], [(0, 1), (2,)], [(0, 1), (0, 2), (0, 2)]],
    ids=["an event across the old end", "one file at a time", "all files are new", "the middle is deleted"],
)
@pytest.mark.slow
def test_a_nightly_job_searches_only_new_files_and_keeps_the_old_events(
    rec, recording, whole, nights, capsys
):
    for files in nights:
        recorder_has(recording, *files)
        assert main(["rec", *ALL, "--resume"]) == 0
    assert_whole(whole)  # With each frame counted once.
    assert "2026-01-31 23:59:39" in capsys.readouterr().out.split("event  start")[-1]
    assert "highlights-1.mp4" in outputs()


def test_what_was_deleted_before_it_was_searched_is_listed(rec, recording, whole):
    interrupt(15, write="events")
    recorder_has(recording, 1, 2)
    process("rec", write="events", resume=True)
    assert unsearched() == [(15, 30, "unreadable", NAMES[0]), (60, 3630, "gap", None)]
    assert [row["time_of_day"][:19] for row in (rows()[0], *rows()[-2:])] == [
        row["time_of_day"][:19] for row in (rows(whole)[0], *rows(whole)[-2:])
    ]


@pytest.mark.slow
def test_a_last_file_that_was_still_being_written_is_searched_later(rec, recording, whole):
    (rec / NAMES[2]).write_bytes((recording / NAMES[2]).read_bytes()[:5000])
    assert main(["rec", *ALL, "--resume"]) == 0 and summary()["files_skipped"] == 1
    shutil.copy(recording / NAMES[2], rec)
    assert main(["rec", *ALL, "--resume"]) == 0 and summary()["files_skipped"] == 0
    assert_whole(whole)


@pytest.mark.slow
def test_a_missing_table_is_written_again_and_an_edited_one_is_kept(rec, recording, whole):
    recorder_has(recording, 0, 1)
    events, table = process("rec", write="events").events, Path("rec-rpca/events.csv")
    written = table.read_bytes()
    table.unlink()
    assert process("rec", write="events", resume=True).events == events and table.read_bytes() == written
    table.write_bytes(edited := b"\xef\xbb\xbf" + written.replace(b",", b";").replace(b"\n", b";note\r\n"))
    assert process("rec", write="events", resume=True).events == events and table.read_bytes() == edited
    recorder_has(recording, 0, 1, 2)
    assert main(["rec", *ALL, "--resume"]) == 0
    assert_whole(whole)
    assert Path("rec-rpca/events-1.csv").read_bytes() == edited


def test_a_finished_search_without_its_journal_is_repeated_only_if_it_still_holds(rec, recording):
    recorder_has(recording, 0, 1)
    events, table = process("rec", write="events").events, Path("rec-rpca/events.csv")
    shutil.rmtree("rec-rpca/.search")
    table.write_bytes(b"\xef\xbb\xbf" + table.read_bytes())
    assert len(process("rec", write="events", resume=True).events) == len(events) == 4
    recorder_has(recording, 1, 2)
    with pytest.raises(OutputError, match="files have changed"):
        process("rec", write="events", resume=True)
    table.unlink()
    with pytest.raises(OutputError, match="is missing or has been changed"):
        process("rec", write="events", resume=True)


def test_another_search_is_not_resumed_and_nothing_is_lost(rec, recording):
    recorder_has(recording, 1, 2)
    interrupt(15, write="clips", padding=1)
    before, same = contents(), {"write": "clips", "padding": 1, "resume": True}

    def refused(message, inputs="rec", **change):
        with pytest.raises(OutputError, match=message):
            process(inputs, "rec-rpca", **same | change)

    refused("had --padding 1", padding=0)
    refused("had no --quick", quick=True)
    refused("had --write events,clips", write="events")
    refused("Add --resume", resume=False)
    refused(f"{NAMES[1]}, which is missing", rec / NAMES[2])
    recorder_has(recording, 0, 1, 2)
    refused(f"{NAMES[0]} is new, but comes before")
    recorder_has(recording, 0)
    refused("other files")
    recorder_has(recording, 1, 2)
    os.utime(rec / NAMES[1], (1, 1))
    refused(f"{NAMES[1]}, which has changed")
    assert contents() == before
    process("rec", write="summary", overwrite=True, end=5)
    assert [path.name for path in Path("rec-rpca").iterdir()] == ["summary.json"]


def test_a_time_that_counts_from_a_deleted_file_is_refused(rec, recording):
    process("rec", write="events", start=5.0, end=8.0)
    recorder_has(recording, 1, 2)
    with pytest.raises(OutputError, match="count from the first file"):
        process("rec", write="events", start=5.0, end=8.0, resume=True)


def test_a_run_with_masks_is_not_resumed(rec):
    process("rec", write="mask,events", end=5)
    Path("rec-rpca/summary.json").write_text(json.dumps(summary() | {"status": "running"}))
    with pytest.raises(OutputError, match="can't be resumed"):
        process("rec", resume=True)


@pytest.mark.parametrize("first", ["events", "mask"])
def test_a_second_run_is_kept_out_of_a_folder_in_use(rec, first):
    refusals = []

    def others():
        for settings in ({"resume": True}, {"overwrite": True}):
            with pytest.raises(OutputError, match="Another run is writing") as refusal:
                process("rec", write="events", **settings)
            refusals.append(refusal)

    assert search(1, others, write=first, end=5.0).status == "finished" and len(refusals) == 2
    assert not [name for name in outputs() if name.startswith(".")]
