"""Searches follow motion: an object that stands still holds no event open, in any chunk."""

import numpy as np
import pytest

from stream_rpca import process
from tests.clips import write_video
from tests.search.helpers import KEY_EVERY_2S, assert_agree, film, interrupt, rows


def parking(path, seconds, *moves):
    """Write a video of a square that appears, and goes 16 pixels further in each of these intervals."""
    times = [time for move in moves for time in move]
    lefts = [left for count in range(len(moves)) for left in (16 * count, 16 * count + 16)]
    frames = film(seconds, places=lambda now: [np.interp(now, times, lefts)] * (now >= times[0]))
    return write_video(path, frames, options=KEY_EVERY_2S)


def times(summary):
    return [time for event in summary.events for time in (event.start, event.end)]


@pytest.mark.slow
def test_quick_skips_the_time_for_which_a_car_is_parked(tmp_path):
    video = parking(tmp_path / "a.mp4", 120, (21, 23), (91, 93))
    full = process(video, tmp_path / "full", write="events")
    quick = process(video, tmp_path / "quick", write="events", quick=True)
    for found in (full, quick):
        assert times(found) == pytest.approx([21, 23, 91, 93], abs=0.8)
    assert quick.frames < full.frames / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("moves", "count"),
    [([(35, 38), (46, 49)], 1), ([(35, 38), (60, 63)], 2)],
    ids=["a pause across the cut", "it parks before the cut"],
)
def test_chunks_and_a_resumed_search_end_events_as_one_run_does(tmp_path, monkeypatch, moves, count):
    monkeypatch.chdir(tmp_path)
    video = parking(tmp_path / "a.mp4", 90, *moves)
    assert len(process(video, "full", write="events").events) == count
    process(video, "shared", write="events", jobs=2)
    assert_agree(rows("shared"), rows("full"))
    interrupt(45, video, write="events")
    process(video, "rec-rpca", write="events", resume=True)
    assert_agree(rows(), rows("full"))
