"""A recorder's files, from the command and from Python."""

import json

import av
import pytest

import stream_rpca
from stream_rpca.cli import main
from tests.clips import write_video


@pytest.fixture
def record(tmp_path, monkeypatch, scene):
    """Write the tiny scene as two files of two seconds, cut during its event."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rec").mkdir()

    def write(*names):
        return [write_video(f"rec/{name}", scene.frames[20 * n :][:20]) for n, name in enumerate(names)]

    return write


def test_a_folder_is_one_recording_with_its_time_of_day(record, capsys, tmp_path):
    record("ch1_20260131_235958.mp4", "ch1_20260201_000000.mp4")
    (tmp_path / "rec/ch1_20260201_000002.mp4").write_bytes(b"broken")
    assert main(["rec", "--write", "events"]) == 0
    out, err = capsys.readouterr()
    assert out.splitlines()[1].endswith("2026-01-31 23:59:59  ch1_20260131_235958.mp4 at 00:00:01")
    assert "1 of the 3 files were not read" in out and "from the files' names" in out
    assert "ch1_20260201_000002.mp4" in err
    summary = json.loads((tmp_path / "rec-rpca/summary.json").read_text())
    assert [summary[key] for key in ("events", "files", "files_skipped", "clock")] == [1, 3, 1, "names"]


@pytest.mark.parametrize("inputs", [["rec/a9.mp4", "-q", "rec/a10.mp4"], ["rec/a*.mp4"]])
def test_files_and_patterns_take_a_clock_and_dates(record, inputs, tmp_path):
    record("a9.mp4", "a10.mp4")
    dates = ["--clock", "2026-05-01 12:00", "--start", "2026-05-01T12:00:01", "--end", "2026-05-01 12:00:03"]
    assert main([*inputs, *dates, "--write", "summary"]) == 0
    summary = json.loads((tmp_path / "a9-rpca/summary.json").read_text())
    assert [summary[key] for key in ("first_frame", "frames", "clock")] == [10, 20, "clock"]
    assert summary["settings"]["clock"] == "2026-05-01 12:00:00"


def test_a_gap_ends_the_event_and_videos_play_across_it(record):
    files = record("20260101_080000.mp4", "20260104_080000.mp4")
    summary = stream_rpca.process(files, "out", write="mask,foreground,events")
    assert [round(event.start) for event in summary.events] == [1, 3 * 86_400]
    for name in ("mask.mkv", "foreground.mp4"):
        with av.open(f"out/{name}") as video:
            times = [frame.time for frame in video.decode(video=0)]
        assert times == pytest.approx([n / 10 for n in range(40)], abs=1e-3)


def test_no_file_of_a_recording_is_overwritten(record):
    record("a.mp4", "foreground.mp4")
    with pytest.raises(stream_rpca.OutputError, match="is an input"):
        stream_rpca.process(["rec/a.mp4", "rec/foreground.mp4"], "rec", overwrite=True)


@pytest.mark.parametrize(
    "lines",
    [
        "start = 5\nend = 15",
        "start = 0.5\nend = '1.5s'",
        "clock = 2026-01-01T00:00:00\nstart = 5\nend = 2026-01-01T00:00:01.5",
    ],
)
def test_separate_keeps_to_the_span_of_its_config(lines, scene, clip, tmp_path):
    (config := tmp_path / "a.toml").write_text(lines)
    with stream_rpca.open_source(clip) as source:
        for results in (
            stream_rpca.separate(source, config=config),
            stream_rpca.separate(scene.frames, config=config, fps=10),
        ):
            assert [result.index for result in results] == list(range(5, 15))
