"""The weighted F-measure of Margolin, Zelnik-Manor and Tal (CVPR 2014), against filled boxes.

With E = |prediction - truth|, d the distance to the truth and G the truth's pixels::

    FN = Σ inside G of min(E, blur(E at the nearest pixel of G))
    FP = Σ outside G of E (2 - 0.5^(d/5))
    F  = 2 TP / (2 TP + FN + FP),  TP = |G| - FN

The definition takes a distance transform and a blur of the whole frame. But FN depends only on what is
near a box, and FP only on the pixels predicted, so the same value comes from a small part of that work.
"""

import cv2
import numpy as np
from scipy import ndimage

BLUR_RADIUS = 3
BLUR_SIGMA = 5
HALF_WEIGHT_PIXELS = 5
"""The distance at which a false alarm has gained half of its extra weight."""
MARGIN = 7
"""Pixels around a box that decide its error: the blur's 3, and 4 more to their nearest true pixel."""

_KERNEL = cv2.getGaussianKernel(2 * BLUR_RADIUS + 1, BLUR_SIGMA, cv2.CV_32F)


def fill(boxes: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return a boolean image that is true inside these n x 4 boxes, which lie within the frame."""
    image = np.zeros(shape, bool)
    for left, top, right, bottom in boxes.tolist():
        image[top:bottom, left:right] = True
    return image


def weighted_f_measure(prediction: np.ndarray, boxes: np.ndarray, full: int = 255) -> float:
    """Return the score, from 0 to 1.

    Args:
        prediction: height x width uint8, from 0 for background to ``full`` for foreground.
        boxes: n x 4 integers (left, top, right, bottom), half-open and within the frame. There is at
            least one, and none is empty: the measure is undefined for an empty truth.
    """
    truth = fill(boxes, prediction.shape)
    area = np.count_nonzero(truth)
    hits = area - _missed(prediction, truth, boxes, full)
    return float(2 * hits / (hits + area + _false_alarms(prediction, truth, boxes) / full))


def _missed(prediction: np.ndarray, truth: np.ndarray, boxes: np.ndarray, full: int) -> float:
    whole = np.r_[boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)][np.newaxis]
    # In a crowd the crops overlap so much that one around all of them is less work.
    crops = min(boxes, whole, key=lambda each: (each[:, 2:] - each[:, :2] + 2 * MARGIN).prod(axis=1).sum())
    uncounted, total = truth.copy(), 0.0
    for left, top, right, bottom in crops.tolist():
        x, y = max(left - MARGIN, 0), max(top - MARGIN, 0)
        crop = np.s_[y : bottom + MARGIN, x : right + MARGIN]
        inner = np.s_[top - y : bottom - y, left - x : right - x]
        error = 1 - prediction[crop].astype(np.float32) / full
        nearest = ndimage.distance_transform_edt(~truth[crop], return_distances=False, return_indices=True)
        blurred = cv2.sepFilter2D(error[tuple(nearest)], -1, _KERNEL, _KERNEL, borderType=cv2.BORDER_CONSTANT)
        pending = uncounted[top:bottom, left:right]
        total += np.minimum(error, blurred)[inner][pending].sum(dtype=float)
        pending[:] = False
    return total


def _false_alarms(prediction: np.ndarray, truth: np.ndarray, boxes: np.ndarray) -> float:
    outside = np.flatnonzero((prediction > 0) > truth)
    if outside.size * len(boxes) > truth.size:
        distance = cv2.distanceTransform((~truth).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
        distance = distance.ravel()[outside]
    else:
        y, x = np.divmod(outside, truth.shape[1])
        left, top, right, bottom = boxes.T[..., np.newaxis]
        across, down = x - np.clip(x, left, right - 1), y - np.clip(y, top, bottom - 1)
        distance = np.sqrt((across**2 + down**2).min(axis=0))
    return float(
        (prediction.ravel()[outside] * (2 - np.exp2(-distance / HALF_WEIGHT_PIXELS))).sum(dtype=float)
    )
