"""The region of interest (ROI), drawn from the --watch and --ignore regions."""

from collections.abc import Sequence

import cv2
import numpy as np

from stream_rpca.errors import SettingError

Area = tuple[tuple[int, int], ...] | np.ndarray
"""A polygon's corner pixels as (x, y), or a uint8 image of any size that is non-zero inside."""


def roi_mask(shape: tuple[int, int], watch: Sequence[Area], ignore: Sequence[Area]) -> np.ndarray | None:
    """Return a uint8 mask that is 255 in the region of interest, or None if there are no regions.

    With nothing in ``watch``, it is the whole frame. ``ignore`` wins where the two overlap.
    """
    if not watch and not ignore:
        return None
    roi = mask_of(shape, watch, "--watch") if watch else np.full(shape, 255, np.uint8)
    roi[mask_of(shape, ignore, "--ignore") > 0] = 0
    if not roi.any():
        raise SettingError("--ignore covers all that is watched. Make it smaller.")
    return roi


def mask_of(shape: tuple[int, int], areas: Sequence[Area], option: str) -> np.ndarray:
    """Return a uint8 mask of the areas together. ``option`` is the flag that an error names."""
    union = np.zeros(shape, np.uint8)
    for area in areas:
        if isinstance(area, np.ndarray):
            inside = cv2.resize(area, shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT)
        else:
            inside = cv2.fillPoly(np.zeros(shape, np.uint8), [np.array(area, np.int32)], (255,))
            if not inside.any():
                raise SettingError(
                    f"{option} has a region at {area[0][0]},{area[0][1]}, outside the "
                    f"{shape[1]}x{shape[0]} frame. Count pixels from its top left corner."
                )
        union[inside > 0] = 255
    return union
