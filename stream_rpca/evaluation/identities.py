"""Score tracks against annotated identities: IDF1 (Ristani and others, 2016) and CLEAR MOT's switches."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from stream_rpca.evaluation.scores import MATCH_IOU, match, overlaps
from stream_rpca.evaluation.truth import Boxes
from stream_rpca.results import TrackedObject

Pair = tuple[str, int]
"""A true identity and a track's id."""


class IdentityScorer:
    """Compares a method's tracked objects with the true tracks, frame by frame."""

    def __init__(self) -> None:
        self._shared_frames: Counter[Pair] = Counter()
        self._last_id: dict[str, int] = {}
        """The track that each true identity was last matched with."""
        self._ids: set[int] = set()
        self._true_ids: set[str] = set()
        self._boxes = self._switches = 0

    def add(self, objects: Sequence[TrackedObject], truth: Boxes) -> None:
        """Add an annotated frame."""
        true_ids, true = list(truth.tracks), np.array(list(truth.tracks.values())).reshape(-1, 4)
        found = np.array([(o.left, o.top, o.left + o.width, o.top + o.height) for o in objects]).reshape(
            -1, 4
        )
        counted = _counted(found, true, truth)
        ids = [each.id for each, counts in zip(objects, counted, strict=True) if counts]
        self._boxes += len(true_ids) + len(ids)
        self._ids.update(ids)
        self._true_ids.update(true_ids)
        iou = overlaps(true[:, np.newaxis], found[counted])
        close = {(true_ids[i], ids[j]): float(iou[i, j]) for i, j in np.argwhere(iou >= MATCH_IOU)}
        self._shared_frames.update(close.keys())
        # A match that still holds is kept, even if another track now overlaps more.
        kept = _best_pairs({pair: value for pair, value in close.items() if pair in self._last_id.items()})
        taken = {each for pair in kept for each in pair}
        for true_id, id in _best_pairs(
            {pair: value for pair, value in close.items() if taken.isdisjoint(pair)}
        ):
            self._switches += self._last_id.get(true_id, id) != id
            self._last_id[true_id] = id

    def finish(self) -> dict[str, float | None]:
        """Return IDF1, the identity switches, and the numbers of identities found and true."""
        hits = sum(self._shared_frames[pair] for pair in _best_pairs(self._shared_frames))
        return {
            "idf1": 2 * hits / self._boxes if self._boxes else None,
            "identity_switches": self._switches,
            "identities": len(self._ids),
            "true_identities": len(self._true_ids),
        }


def _counted(found: np.ndarray, true: np.ndarray, truth: Boxes) -> np.ndarray:
    """Return which objects count. An unmatched one in an ignored or untracked box counts neither way.

    In MOT files, as in TrackEval, that is only one whose best match among all the boxes is a distractor.
    """
    ignored = truth.ignored if truth.others is None else np.empty((0, 4))
    pairing = match(found, true, np.concatenate([ignored, truth.untracked]))
    counted = pairing.paired | pairing.false
    if truth.others:
        boxes, is_distractor = zip(*truth.others, strict=True)
        iou = overlaps(np.concatenate([boxes, true])[:, np.newaxis], found)
        for box, each in _best_pairs(
            {(str(i), int(j)): float(iou[i, j]) for i, j in np.argwhere(iou >= MATCH_IOU)}
        ):
            counted[each] &= int(box) >= len(boxes) or not is_distractor[int(box)]
    return counted


def _best_pairs(weights: Mapping[Pair, float]) -> list[Pair]:
    """Return the one-to-one pairs with the highest total weight."""
    rows, columns = ({key: n for n, key in enumerate(dict.fromkeys(p[i] for p in weights))} for i in (0, 1))
    if len(rows) == len(columns) == len(weights):
        return list(weights)
    from scipy.optimize import linear_sum_assignment  # A slow import.

    matrix = np.zeros((len(rows), len(columns)))
    for (row, column), weight in weights.items():
        matrix[rows[row], columns[column]] = weight
    chosen = dict(zip(*linear_sum_assignment(matrix, maximize=True), strict=True))
    return [(row, column) for row, column in weights if chosen.get(rows[row]) == columns[column]]
