import numpy as np
import pytest

from stream_rpca.evaluation.annotations import read_annotations
from stream_rpca.evaluation.identities import IdentityScorer
from stream_rpca.evaluation.options import ScoringOptions
from stream_rpca.evaluation.truth import Boxes, VideoInfo
from stream_rpca.results import TrackedObject


def box(left):
    return np.array([left, 0, left + 10, 10])


def scored(*frames, **more):
    """Score frames that each give the left edges of the true boxes and of the tracked ones, by identity."""
    scorer = IdentityScorer()
    for true, found in frames:
        objects = [TrackedObject(id, left, 0, 10, 10, 100) for id, left in found.items()]
        scorer.add(objects, Boxes(tracks={name: box(left) for name, left in true.items()}, **more))
    return scorer.finish()


def test_a_track_that_is_lost_and_begun_again_is_one_switch():
    true = {"a": 0}
    scores = scored(*[(true, {1: 0})] * 3, (true, {}), *[(true, {2: 0})] * 2)
    assert scores == {"idf1": 2 * 3 / (6 + 5), "identity_switches": 1, "identities": 2, "true_identities": 1}


def test_two_tracks_that_swap_are_two_switches():
    true = {"a": 0, "b": 50}
    scores = scored(*[(true, {1: 0, 2: 50})] * 3, (true, {2: 0, 1: 50}))
    assert (scores["idf1"], scores["identity_switches"]) == (0.75, 2)


def test_identities_are_paired_for_the_best_total_and_not_greedily():
    scores = scored(*[({"a": 0}, {1: 0})] * 3, *[({"a": 0}, {2: 0})] * 2, *[({"b": 0}, {1: 0})] * 2)
    assert scores["idf1"] == pytest.approx(4 / 7)


def test_a_closer_track_does_not_take_over_a_match_that_holds():
    assert scored(({"a": 0}, {1: 2}), ({"a": 0}, {1: 2, 2: 0}))["identity_switches"] == 0


@pytest.mark.parametrize("kind", ["ignored", "untracked"])
def test_objects_in_ignored_or_untracked_boxes_count_neither_way(kind):
    frame = {"a": 0}, {1: 0, 2: 50}
    assert scored(frame)["idf1"] == pytest.approx(2 / 3)
    assert scored(frame, **{kind: box(50)[np.newaxis]})["idf1"] == 1
    assert scored(({}, {}))["idf1"] is None


@pytest.mark.parametrize(
    ("kind", "left", "excused"), [(7, 50, True), (7, 56, False), (3, 50, False), (9, 50, False)]
)
def test_in_mot_files_only_a_match_with_a_distractor_is_excused(tmp_path, kind, left, excused):
    rows = [
        f"{frame},1,1,1,10,10,1,1,1\n{frame},2,51,1,{10 + 20 * (left > 50)},10,0,{kind},1\n"
        for frame in (1, 2)
    ]
    (tmp_path / "gt.txt").write_text("".join(rows))
    truth = read_annotations(tmp_path / "gt.txt", VideoInfo("clip", (96, 128), 2), ScoringOptions())
    scorer = IdentityScorer()
    scorer.add([TrackedObject(1, 0, 0, 10, 10, 100), TrackedObject(2, left, 0, 10, 10, 100)], truth.at(0))
    assert scorer.finish()["idf1"] == pytest.approx(1 if excused else 2 / 3)
