import pytest

from stream_rpca.analysis.events import EventDetector
from stream_rpca.settings import Settings
from tests.sinks.helpers import result_with, timeline


def changes_in(results, **settings):
    """Return each change with the number of the frame at which it was told."""
    detector = EventDetector(Settings(**settings))
    told = [(result.index, change) for result in results for change in detector.push(result)]
    return told + [(None, change) for change in detector.cut()]


@pytest.mark.parametrize(
    ("pattern", "settings", "spans"),
    [
        ("......", {}, []),
        ("..111..1..11..", {}, []),
        ("..1111..", {}, [(0.2, 0.5)]),
        ("1111", {}, [(0, 0.3)]),
        (".1.", {"min_event": 0}, [(0.1, 0.1)]),
        ("1111" + "." * 9 + "1111", {}, [(0, 1.6)]),
        ("1111" + "." * 10 + "1111", {}, [(0, 0.3), (1.4, 1.7)]),
        ("1111.1111", {"merge_gap": 0}, [(0, 0.3), (0.5, 0.8)]),
        ("1111....1.........", {}, [(0, 0.3)]),
        ("1" * 11 + "..111.", {"min_event": 1}, [(0, 1.5)]),
        (".....1111.....", {"padding": 0.2}, [(0.3, 1.0)]),
        (".1111.", {"padding": 5}, [(0, 0.5)]),
        ("1111...1111", {"padding": 0.2, "merge_gap": 0}, [(0, 1.0)]),
    ],
)
def test_spans(pattern, settings, spans):
    ended = [change.event for _, change in changes_in(timeline(pattern), **settings) if change.kind == "end"]
    assert [(round(event.start, 6), round(event.end, 6)) for event in ended] == spans


def test_starts_and_ends_are_told_as_soon_as_they_are_certain():
    told = changes_in(timeline("..2113111" + "." * 15))
    assert [(index, change.kind, change.event.peak_frame) for index, change in told] == [
        (5, "start", 5),
        (19, "end", 5),
    ]


def test_no_event_reaches_across_a_camera_gap():
    results = [
        result_with(i, i / 10, (0, 0, 9, 9), after_gap=i == 6, wall_time=1000 + i / 10) for i in range(12)
    ]
    first, second = (change.event for _, change in changes_in(results, padding=1) if change.kind == "end")
    assert (first.number, first.end, second.number, second.start) == (1, 0.5, 2, 0.6)
    assert second.clock_offset == pytest.approx(1000)
