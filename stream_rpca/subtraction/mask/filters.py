"""Filters for uint8 images. A mask is 0 or 255."""

from collections.abc import Sequence

import cv2
import numpy as np


def above(image: np.ndarray, level: float) -> np.ndarray:
    """Return the mask of where an image exceeds a level."""
    return cv2.threshold(image, level, 255, cv2.THRESH_BINARY)[1]


def widened(image: np.ndarray, side: int = 3) -> np.ndarray:
    """Return the greatest value in the square of this odd side around each place."""
    return cv2.dilate(image, np.ones((side, side), np.uint8))


def outlines_of(mask: np.ndarray) -> Sequence[np.ndarray]:
    """Return the outer contours of a mask. Finding its box first is far faster than scanning all of it."""
    x, y, width, height = cv2.boundingRect(mask)
    if not width:
        return ()
    within = mask[y : y + height, x : x + width]
    return cv2.findContours(within, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE, offset=(x, y))[0]


def groups_of(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the flat indices of a mask's places, and for each the number of its 4-connected group."""
    places = np.flatnonzero(mask > 0)
    return places, cv2.connectedComponents(mask, connectivity=4)[1].take(places)


def mask_at(places: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return the mask of some flat indices."""
    mask = np.zeros(shape, np.uint8)
    mask.put(places, 255)
    return mask


def groups_within(mask: np.ndarray, other: np.ndarray, share: float) -> np.ndarray:
    """Return the connected groups of a mask of which more than this share lies in another mask."""
    if not other.any():
        return np.zeros(mask.shape, np.uint8)
    places, groups = groups_of(mask)
    chosen = np.bincount(groups, other.take(places) > 0) > share * np.bincount(groups)
    return mask_at(places[chosen[groups]], mask.shape)


def smaller_groups(mask: np.ndarray, area: float) -> np.ndarray:
    """Return the connected groups of a mask that are smaller than this."""
    places, groups = groups_of(mask)
    return mask_at(places[np.bincount(groups)[groups] < area], mask.shape)
