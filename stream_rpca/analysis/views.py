"""Whether a frame shows an object whole and unhidden."""

import cv2

from stream_rpca.results import Result, TrackedObject

LEAST_SHOWN = 0.9
"""The share of its area that the mask must have within an object's box."""


def is_cut_off(found: TrackedObject, result: Result) -> bool:
    """Tell whether it reaches the picture's edge."""
    height, width = result.mask.shape
    return (
        min(found.left, found.top, width - found.left - found.width, height - found.top - found.height) <= 0
    )


def is_hidden(found: TrackedObject, result: Result) -> bool:
    """Tell whether another object is in its box, or a part of it doesn't show."""
    shown = cv2.countNonZero(result.mask[found.window])
    return shown < LEAST_SHOWN * found.area or any(
        other is not found and found.shared_with(other) for other in result.objects
    )
