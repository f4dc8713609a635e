from dataclasses import replace

from stream_rpca.sinks.summary import Unsearched
from stream_rpca.sinks.unsearched import UnsearchedFrames, merged, warn_of
from tests.sinks.helpers import StandIn, result_with


def intervals_of(pattern):
    """A dot is a good frame, ``o`` one that doesn't show the scene, and ``x`` one that was lost."""
    frames = UnsearchedFrames(StandIn())
    for index, kind in enumerate(pattern):
        frames.add(replace(result_with(index, index / 10, damaged=kind == "x"), off_scene=kind == "o"))
    return merged(frames.intervals())


def test_any_frame_off_the_scene_counts_but_lost_frames_only_if_they_last():
    assert intervals_of("..o..xxx.." + "x" * 12 + "ooo") == [
        Unsearched(0.2, 0.3, "off_scene"),
        Unsearched(1.0, 2.2, "unreadable"),
        Unsearched(2.2, 2.5, "off_scene"),
    ]


def test_the_halves_that_two_chunks_found_are_joined_but_other_files_are_not():
    halves = [Unsearched(5, 9, "off_scene"), Unsearched(2, 5, "off_scene")]
    files = [Unsearched(9, 9, "unreadable", name) for name in ("a.mp4", "b.mp4")]
    assert merged([*files, *halves, *files]) == [Unsearched(2, 9, "off_scene"), *files]


def test_many_intervals_make_one_warning(caplog):
    warn_of(intervals_of("o." * 10), StandIn())
    (record,) = caplog.records
    assert "and 7 more" in record.getMessage()
