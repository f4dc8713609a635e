import numpy as np

from stream_rpca.subtraction.tracking.component import Component
from stream_rpca.subtraction.tracking.tracker import Tracker


def component(left, top=10, width=20, height=50, **looks):
    return Component(left, top, left + width, top + height, width * height, patch=left * 1000 + top, **looks)


def tracks(tracker, components, time):
    return [detection.track for detection in tracker.update(components, time)]


def foreground(frames, rate=25, **options):
    tracker = Tracker((800, 1000))
    return [
        [each.foreground for each in tracker.update(components, i / rate, **options)]
        for i, components in enumerate(frames)
    ]


def test_something_doubtful_counts_once_it_has_travelled():
    assert not np.any(foreground([[component(10 + i % 2 * 3, confidence=0.5)] for i in range(50)]))
    walking = np.ravel(foreground([[component(10 + 2 * i, confidence=0.5)] for i in range(50)]))
    assert not walking[:10].any()
    assert walking[20:].all()


def test_something_sure_counts_at_once_unless_the_frame_is_smeared():
    assert np.all(foreground([[component(10)]] * 9))
    assert not np.any(foreground([[component(10)]] * 9, sure=np.inf))
    assert np.all(foreground([[component(10 + 4 * i)] for i in range(20)], sure=np.inf)[10:])


def test_amid_drops_only_what_holds_together_counts():
    random = np.random.default_rng(0)
    drops = [[component(*random.integers(0, 600, 2).tolist(), 4, 30) for _ in range(8)] for _ in range(60)]
    seen = np.array(foreground([[component(700 + 2 * i, 10, 8, 20), *each] for i, each in enumerate(drops)]))
    assert seen[15:, 0].all()
    assert not seen[8:, 1:].any()


def test_two_objects_keep_their_tracks_as_they_cross():
    tracker, seen = Tracker((800, 1000)), []
    for i in range(80):
        left, right = 10 + 3 * i, 270 - 3 * i
        joined = [component(min(left, right), 20, abs(left - right) + 20, 60)]
        seen.append(
            tracks(
                tracker,
                joined if abs(left - right) <= 20 else [component(left, 20), component(right, 30)],
                i / 25,
            )
        )
    assert min(map(len, seen)) == 1
    assert seen[0] == seen[-1]


def test_a_track_outlasts_a_short_absence_but_not_a_long_one_or_a_gap():
    tracker, seen = Tracker((800, 1000)), []
    for time in (0, 1, 5, 5.5):
        if time == 5.5:
            tracker = Tracker((800, 1000))
        assert tracks(tracker, [], time - 0.04) == []
        seen.append([tracks(tracker, [component(10)], time + step / 25) for step in range(4)][-1][0])
    assert seen[0] is seen[1]
    assert len(set(seen)) == 3


def test_tracks_last_in_a_time_lapse():
    tracker = Tracker((800, 1000))
    assert len({tracks(tracker, [component(5 * i, 10, 20, 20)], 60 * i)[0] for i in range(9)}) == 1


def test_walkers_in_file_keep_their_tracks_though_one_steps_nearer_to_the_others_place():
    tracker = Tracker((800, 1000))
    before = tracks(tracker, [component(10, 10, 10, 60), component(30, 10, 10, 60)], 0)
    assert tracks(tracker, [component(21, 10, 10, 60), component(41, 10, 10, 60)], 0.2) == before
