"""Each frame's counts, such as true positives, and the measures that follow from them or their sums."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from stream_rpca.evaluation.detection import detect
from stream_rpca.evaluation.truth import Boxes, Labels, pixels
from stream_rpca.evaluation.weighted_f import fill, weighted_f_measure
from stream_rpca.frames import Frame

Counts = Mapping[str, float]
Measures = dict[str, float | None]
"""None marks a measure that is undefined, such as recall where there is nothing to find."""

MAIN_SCORE = {"boxes": "weighted_f_measure", "masks": "f_measure"}
MEASURES = {
    "boxes": {
        "weighted_f_measure": "Weighted F",
        "soft_weighted_f_measure": "Soft weighted F",
        "box_precision": "Box precision",
        "box_recall": "Box recall",
        "false_alarm_rate": "False alarms",
        "idf1": "IDF1",
        "identity_switches": "ID switches",
    },
    "masks": {
        "f_measure": "F-measure",
        "precision": "Precision",
        "recall": "Recall",
        "specificity": "Specificity",
        "false_positive_rate": "FPR",
        "false_negative_rate": "FNR",
        "percent_wrong": "PWC",
        "shadow_false_positive_rate": "Shadow FPR",
    },
}
"""The measures of each kind of truth, and their headings in tables."""
HEADLINE = {"boxes": ("box_precision", "box_recall"), "masks": ("f_measure",)}
"""What tables show first. A perfect mask comes near 1 in these, but not in the weighted F-measure."""
BOX_CEILING = "An exact outline doesn't fill its box: perfect masks of people get a weighted F of about 0.6."
EVENT_MEASURES = (
    *("true_events", "found_events", "missed_events", "false_events"),
    *("false_events_per_hour", "event_seconds"),
)
IDENTITY_MEASURES = ("idf1", "identity_switches", "identities", "true_identities")
LOWER_IS_BETTER = (
    *("identity_switches", "false_alarm_rate", "false_positive_rate", "false_negative_rate"),
    *("percent_wrong", "shadow_false_positive_rate"),
)
FRAME_COLUMNS = (
    *("weighted_f_measure", "soft_weighted_f_measure", "box_precision", "box_recall"),
    *("true_boxes", "matched_boxes", "false_boxes", "f_measure", "precision", "recall"),
    *("true_positives", "false_positives", "false_negatives", "true_negatives"),
)

MATCH_IOU = 0.5
IGNORED_SHARE = 0.5
"""An unmatched detection with this share of its area in an ignored box is no false alarm."""


class Pairing(NamedTuple):
    """Which detections have a true box, which are false alarms, and which true boxes were found."""

    paired: np.ndarray
    false: np.ndarray
    found: np.ndarray


class ScoredFrame(NamedTuple):
    """A frame's mask beside its truth. ``true`` and ``detected`` are the n x 4 boxes of their objects."""

    frame: Frame
    mask: np.ndarray
    truth: Boxes | Labels
    counts: Counts
    true: np.ndarray
    detected: np.ndarray
    pairing: Pairing

    @property
    def has_objects(self) -> bool:
        return any(self.counts.get(key) for key in ("true_boxes", "true_positives", "false_negatives"))


def score_frame(
    frame: Frame,
    mask: np.ndarray,
    truth: Boxes | Labels,
    min_area: int | None,
    soft: np.ndarray | None = None,
) -> ScoredFrame:
    """Compare one frame's mask with its truth. ``soft`` is its soft map, if that is to be scored too."""
    if isinstance(truth, Boxes):
        true, detected, ignored = pixels(truth.counted), detect(mask, min_area), pixels(truth.ignored)
        counts = tally_boxes(mask, detected, truth, soft)
    else:
        true = detect(truth.foreground.view(np.uint8), min_area)
        detected, ignored = detect(mask * (truth.foreground | truth.background), min_area), true[:0]
        counts = tally_pixels(mask, truth)
    return ScoredFrame(frame, mask, truth, counts, true, detected, match(detected, true, ignored))


def tally_pixels(mask: np.ndarray, labels: Labels) -> Counts:
    """Count one frame's pixels by CDnet's rules. ``mask`` is uint8, non-zero on the foreground."""
    found = mask > 0
    hits = np.count_nonzero(found & labels.foreground)
    false_alarms = np.count_nonzero(found & labels.background)
    return {
        "true_positives": int(hits),
        "false_positives": int(false_alarms),
        "false_negatives": int(np.count_nonzero(labels.foreground) - hits),
        "true_negatives": int(np.count_nonzero(labels.background) - false_alarms),
        "shadow_pixels": int(np.count_nonzero(labels.shadow)),
        "shadow_errors": int(np.count_nonzero(found & labels.shadow)),
    }


def tally_boxes(
    mask: np.ndarray, detected: np.ndarray, truth: Boxes, soft: np.ndarray | None = None
) -> Counts:
    """Score one frame against its boxes.

    Args:
        mask: uint8, 0 or 255.
        detected: The n x 4 boxes of the mask's objects.
        soft: A uint8 map of any range. It is stretched to 0..1, as pysodmetrics does.
    """
    filled, ignored = pixels(truth.counted), pixels(truth.ignored)
    pairing = match(detected, filled, ignored)
    matched, false_alarms = int(pairing.paired.sum()), int(pairing.false.sum())
    counts: dict[str, float] = {
        "true_boxes": len(filled),
        "matched_boxes": matched,
        "false_boxes": false_alarms,
        "frames_with_boxes": int(len(filled) > 0),
        "empty_frames": int(len(filled) == 0),
        "empty_frames_with_false_alarms": int(len(filled) == 0 and false_alarms > 0),
    }
    if len(filled):
        scored = fill(filled, mask.shape) | ~fill(ignored, mask.shape) if len(ignored) else None
        counts["weighted_f_sum"] = weighted_f_measure(mask if scored is None else mask * scored, filled)
        if soft is not None:
            low, high = int(soft.min()), int(soft.max())
            soft, full = (soft - np.uint8(low), high - low) if high > low else (soft, 255)
            soft = soft if scored is None else soft * scored
            counts["soft_weighted_f_sum"] = weighted_f_measure(soft, filled, full)
    return counts


def match(detected: np.ndarray, counted: np.ndarray, ignored: np.ndarray) -> Pairing:
    """Pair detections with true boxes one to one. An unpaired one inside an ignored box is not false."""
    close = overlaps(detected[:, np.newaxis], counted) >= MATCH_IOU
    if (close.sum(axis=0) > 1).any() or (close.sum(axis=1) > 1).any():
        # Competing matches are rare, and this import is slow.
        from scipy.optimize import linear_sum_assignment

        chosen = np.zeros_like(close)
        chosen[linear_sum_assignment(close, maximize=True)] = True
        close &= chosen
    inside = intersections(detected[:, np.newaxis], ignored) >= IGNORED_SHARE * areas(detected)[:, np.newaxis]
    paired = close.sum(axis=1) > 0
    return Pairing(paired, ~paired & ~inside.any(axis=1), close.sum(axis=0) > 0)


def areas(boxes: np.ndarray) -> np.ndarray:
    return (boxes[..., 2] - boxes[..., 0]) * (boxes[..., 3] - boxes[..., 1])


def intersections(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the areas that boxes share. Their last axis is the corners, and the others are broadcast."""
    sides = np.minimum(first[..., 2:], second[..., 2:]) - np.maximum(first[..., :2], second[..., :2])
    return sides[..., 0].clip(min=0) * sides[..., 1].clip(min=0)


def overlaps(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the intersection over union. Of each two boxes, one must have an area."""
    shared = intersections(first, second)
    return shared / (areas(first) + areas(second) - shared)


def measures(kind: str, counts: Counts) -> Measures:
    """Return the measures of one frame's counts, or of the sum of many."""
    return _box_measures(counts) if kind == "boxes" else _pixel_measures(counts)


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def _pixel_measures(counts: Counts) -> Measures:
    hits, false_alarms = counts["true_positives"], counts["false_positives"]
    misses, rejections = counts["false_negatives"], counts["true_negatives"]
    return {
        "f_measure": _ratio(2 * hits, 2 * hits + false_alarms + misses),
        "precision": _ratio(hits, hits + false_alarms),
        "recall": _ratio(hits, hits + misses),
        "specificity": _ratio(rejections, rejections + false_alarms),
        "false_positive_rate": _ratio(false_alarms, rejections + false_alarms),
        "false_negative_rate": _ratio(misses, hits + misses),
        "percent_wrong": _ratio(100 * (false_alarms + misses), hits + false_alarms + misses + rejections),
        "shadow_false_positive_rate": _ratio(counts["shadow_errors"], counts["shadow_pixels"]),
    }


def _box_measures(counts: Counts) -> Measures:
    found: Measures = {
        "weighted_f_measure": _ratio(counts.get("weighted_f_sum", 0), counts["frames_with_boxes"])
    }
    if "soft_weighted_f_sum" in counts:
        found["soft_weighted_f_measure"] = _ratio(counts["soft_weighted_f_sum"], counts["frames_with_boxes"])
    return found | {
        "box_precision": _ratio(counts["matched_boxes"], counts["matched_boxes"] + counts["false_boxes"]),
        "box_recall": _ratio(counts["matched_boxes"], counts["true_boxes"]),
        "false_alarm_rate": _ratio(counts["empty_frames_with_false_alarms"], counts["empty_frames"]),
    }
