"""Keeping large objects out of L.

The l1 norm withstands an object that covers less than half of a bump. A larger one must be hidden from the
solver. Matrices here are frames x values of the sample.
"""

from functools import cache

import cv2
import numpy as np

from stream_rpca.subtraction.background.model import CELL
from stream_rpca.subtraction.background.view import likeness
from stream_rpca.subtraction.lowrank.features import Features

PULL = 3.0
"""Grey levels. While L moves by less, no object is pulling on it."""
ERROR = (2.0, 0.15)
"""L fails to explain a place that is off by this many noise scales, plus this share of L's own change."""
ROUGH = 5.0
"""An error counts for at most this many times its step from its neighbours', since light is smooth."""
UNEXPLAINED = 0.15
"""The share of a change that must be unexplained for it to be an object, and of a bump for that to matter."""
SHOWN = 0.7
"""A change to much of the frame is light, however it fits, if this share of W's detail still shows."""
PRIOR = 0.1
"""A gain is measured only where more than about this share of the entries is visible."""


def large_objects(
    frames: list[np.ndarray],
    values: np.ndarray,
    low_rank: np.ndarray,
    last: np.ndarray,
    unusable: np.ndarray,
    features: Features,
) -> np.ndarray | None:
    """Return where objects in the new frames have pulled on their L, or None if none has.

    Args:
        frames, values: Their cells, and their rows of M.
        last: The last frame of the L of the window before.
        unusable: True where an entry is hidden or clipped.
    """
    if np.abs(low_rank - last).max() <= PULL:
        return None
    sample, background, at = features.sample, features.background, features.sample.lattice
    side, known = sample.values(background.cells)[at], background.cells[0]
    seen, low_rank, last, visible = (each.take(at, axis=-1) for each in (values, low_rank, last, ~unusable))
    noise = background.noise[CELL].take(sample.cells[at])

    def fails(error: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        # Neighbours are pooled, since parts of an object match L by chance.
        return (_blurred(error - ERROR[0] * noise - ERROR[1] * np.abs(estimate - side)) > 0) & visible

    # A slight change of exposure must not join an object to all the rest of the frame.
    ratios = np.sort(((seen + 1) / (np.abs(last) + 1)).reshape(len(seen), -1))
    gains = ratios[:, last.size // 2, None, None]
    gains[np.abs(gains - 1) > 1 / 4] = 1  # So large a one may be an object's.
    changed, residual = fails(np.abs(seen - gains * last), last), seen - low_rank
    errors = np.minimum(np.abs(residual), ROUGH * np.abs(residual - _blurred(residual)))
    failed = changed & fails(errors, low_rank)
    for index in np.flatnonzero(failed.any(axis=(1, 2))):
        # L may fit the plain inside of an object, but not its outline. So each change is judged whole.
        labels = cv2.connectedComponents(changed[index].view(np.uint8))[1]
        areas = np.bincount(labels.ravel())
        whole = np.bincount(labels.ravel(), failed[index].ravel()) > UNEXPLAINED * areas
        wide = whole & (areas > labels.size / 3)
        if wide.any() and likeness(known, frames[index][0]) > SHOWN * likeness(known, known):
            whole &= ~wide
        failed[index] |= whole[labels]
    found = failed.reshape(len(failed), -1).take(sample.nearest, axis=1)
    return found if (found.astype(np.float32) @ features.bump_shares).max() > UNEXPLAINED else None


def fill_hidden(
    matrices: tuple[np.ndarray, ...],
    hidden: np.ndarray,
    side: np.ndarray,
    low_rank: np.ndarray,
    features: Features,
) -> list[np.ndarray]:
    """Return M, which comes first, and the other matrices, with W in their hidden entries.

    W takes the gain of the visible entries around, or where those are few, that of all of ``low_rank``.
    """
    if not hidden.any():
        return list(matrices)
    visible, prior, count = ~hidden * side, PRIOR * side * side + 1e-3, len(hidden)
    overall = (np.vecdot(visible, low_rank) + prior.sum()) / (visible @ side + prior.sum())
    sums = np.concatenate([visible * matrices[0], visible * side, [prior]]) @ features.bump_shares
    seen, known, weight = sums[:count], sums[count:-1], sums[-1] + 1e-3
    filling = (seen + weight * overall[:, None]) / (known + weight) @ features.sample.bumps * side
    return [cv2.copyTo(filling, hidden.view(np.uint8), each.copy()) for each in matrices]


def _blurred(planes: np.ndarray) -> np.ndarray:
    """Blur all planes over 3x3 at once, as products with the matrices that blur a column and a row."""
    return _blurring(planes.shape[1]) @ planes @ _blurring(planes.shape[2]).T


@cache
def _blurring(length: int) -> np.ndarray:
    return cv2.blur(np.eye(length, dtype=np.float32), (1, 3))
