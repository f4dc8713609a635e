"""The objects in a mask. Every method's are found this way, so that their boxes can be compared."""

import cv2
import numpy as np

from stream_rpca.subtraction.layout import DEFAULT_MIN_SHARE

MAX_OBJECTS = 256
"""Only the largest are kept in a frame, so that a snowstorm can't stall the scoring."""

Component = tuple[int, int, int, int, int]
"""Left, top, width, height and area, in pixels."""


def detect(mask: np.ndarray, min_area: int | None) -> np.ndarray:
    """Return the n x 4 boxes of a mask's objects, largest first."""
    components = find_components(mask, min_area or max(1, round(DEFAULT_MIN_SHARE * mask.size)))
    return np.array([(x, y, x + width, y + height) for x, y, width, height, _ in components]).reshape(-1, 4)


def find_components(mask: np.ndarray, min_area: int) -> list[Component]:
    """Return the connected components of at least ``min_area`` pixels, largest first.

    A component inside another's hole counts as part of it.
    """
    left, top, width, height = cv2.boundingRect(mask)
    if width * height < min_area:
        return []
    # Following outlines costs far less than labelling every pixel.
    outlines, _ = cv2.findContours(
        mask[top : top + height, left : left + width],
        cv2.RETR_EXTERNAL,
        cv2.CHAIN_APPROX_SIMPLE,
        offset=(left, top),
    )
    components = []
    for outline in outlines:
        left, top, width, height = cv2.boundingRect(outline)
        if width * height >= min_area:
            inside = np.zeros((height, width), np.uint8)
            cv2.drawContours(inside, [outline], 0, (255,), cv2.FILLED, offset=(-left, -top))
            area = int(np.count_nonzero(inside & mask[top : top + height, left : left + width]))
            if area >= min_area:
                components.append((left, top, width, height, area))
    return sorted(components, key=lambda component: -component[4])[:MAX_OBJECTS]
