"""A small recording with known visits, and ways to stop a search and to read what it wrote."""

import csv
import json
from pathlib import Path

import av
import numpy as np
import pytest

from stream_rpca.run.loop import Observer
from stream_rpca.search.entry import run_file
from stream_rpca.settings import Settings
from tests.clips import moving_square

RATE, SHAPE = 10, (48, 64)
KEY_EVERY_2S = {"g": "20", "sc_threshold": "0"}
VISITS = [(9.0, 13.0), (20.5, 21.5), (27.0, 33.0), (43.0, 48.0), (75.0, 79.0)]
"""A plain one, one between two key frames, one across a join, one across the middle, and one after a gap."""
NAMES = ("20260131_235930.mp4", "20260201_000000.mp4", "20260201_010000.mp4")
KINDS = "review,clips,highlights,background"
ALL = ["--write", KINDS]


def film(seconds, visits=(), places=lambda _: ()):
    """Return frames that a square crosses in each visit. ``places`` gives other squares' left edges."""
    random, scene, frames = np.random.default_rng(0), moving_square(1, SHAPE).background, []
    for index in range(seconds * RATE):
        image, now = scene + random.normal(0, 1.5, scene.shape), index / RATE
        lefts = [50 * (now - start) / (end - start) for start, end in visits if start <= now < end]
        for left in (*lefts, *places(now)):
            image[14:28, int(left) : int(left) + 14] = 30, 20, 190
        frames.append(np.uint8(image.clip(0, 255)))
    return frames


def rows(folder="rec-rpca"):
    with Path(folder, "events.csv").open() as file:
        return list(csv.DictReader(file))


def summary(folder="rec-rpca"):
    return json.loads(Path(folder, "summary.json").read_text())


def unsearched(folder="rec-rpca"):
    """Return the summary's intervals in whole seconds, with their files' names."""
    return [
        (round(each["start"]), round(each["end"]), each["reason"], each["file"] and Path(each["file"]).name)
        for each in summary(folder)["unsearched"]
    ]


def outputs(folder="rec-rpca"):
    names = (path.relative_to(folder).as_posix() for path in Path(folder).rglob("*"))
    return sorted(name for name in names if not name.startswith(".search"))


def contents(folder="rec-rpca"):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def assert_agree(found, wanted):
    assert [int(row["event"]) for row in found] == list(range(1, len(wanted) + 1))
    for row, other in zip(found, wanted, strict=True):
        assert (Path(row["file"]).name, row["time_of_day"][:16]) == (
            Path(other["file"]).name,
            other["time_of_day"][:16],
        )
        for column in ("start_seconds", "end_seconds", "file_seconds"):
            assert float(row[column]) == pytest.approx(float(other[column]), abs=0.25)
        assert int(row["first_frame"]) == pytest.approx(int(other["first_frame"]), abs=2)


def assert_clips_whole(folder="rec-rpca"):
    for row in rows(folder):
        if row["clip"]:
            with av.open(f"{folder}/{row['clip']}") as clip:
                assert len(list(clip.decode(video=0))) >= round(float(row["duration"]) * RATE) + 1


def assert_whole(whole, folder="rec-rpca"):
    assert_agree(rows(folder), rows(whole))
    assert set(outputs(whole)) <= set(outputs(folder)) and all(row["clip"] for row in rows(folder))
    found = summary(folder)
    assert [found[key] for key in ("status", "frames", "events")] == ["finished", 900, len(VISITS)]
    assert found["video_seconds"] == pytest.approx(90, abs=0.01)
    assert unsearched(folder) == unsearched(whole)
    assert_clips_whole(folder)


class At(Observer):
    """Calls a function once, when a search has got through some seconds of video."""

    def __init__(self, seconds, action):
        self._seconds, self._actions = seconds, [action]

    def advanced(self, result):
        self.searched(result.index / RATE, 0)

    def searched(self, seconds, total):
        if seconds >= self._seconds and self._actions:
            self._actions.pop()()


def search(at, action, inputs="rec", **settings):
    return run_file(inputs, "rec-rpca", Settings(**settings), observer=At(at, action))


def interrupt(at, inputs="rec", **settings):
    """Run a search that meets Ctrl-C after some seconds of video."""

    def press():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        search(at, press, inputs, **settings)
