"""One gain and offset for each plane: the baseline ``difference``, and how first pictures are matched."""

import numpy as np

from stream_rpca.subtraction.background.model import CLIPPED, ZERO

SCALES = np.array([12, 8, 5, 3], np.float32) / 200
"""Shares of the scene's range: the error at which a cell counts half, in each round of the robust fit."""
STIFFNESS = np.array([3, 0.5, 0.5], np.float32)
"""Grey levels: a plane whose values spread less than this can't tell gain from offset."""
BINS, BINS_AN_OCTAVE = 192, 24


def fit_gain(
    seen: np.ndarray, known: np.ndarray, span: float, hidden: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the gains and offsets, each 3 x 1 x 1, that bring the cells ``known`` to ``seen``.

    Args:
        span: The scene's range of grey levels.
        hidden: A map of the cells to leave out.
    """
    usable = np.maximum(seen[0], known[0]) < CLIPPED
    places = np.flatnonzero(usable if hidden is None else usable & (hidden == 0))
    places = places[:: len(places) // 768 + 1]
    gain, offset = np.ones(3, np.float32), np.zeros(3, np.float32)
    if len(places):
        new, old = (each.reshape(3, -1)[:, places] - ZERO[:, 0] for each in (seen, known))
        gain[:] = guess = _commonest_ratio(new[0], old[0])
        for scale in SCALES:  # Least squares, reweighted.
            error = np.square((new - gain[:, None] * old - offset[:, None]) / (scale * span))
            error[1:] += error[0]  # A cell whose brightness doesn't fit shows something else.
            weight = np.square(1 / (1 + error))
            weight /= weight.sum(axis=1, keepdims=True)
            old_mean, new_mean = (weight * old).sum(axis=1), (weight * new).sum(axis=1)
            centred = old - old_mean[:, None]
            covariance, variance = (weight * centred * new).sum(axis=1), (weight * centred**2).sum(axis=1)
            gain = np.maximum((covariance + STIFFNESS**2 * guess) / (variance + STIFFNESS**2), 0)
            offset = new_mean - gain * old_mean
    gains = gain[:, None, None]
    return gains, offset[:, None, None] + ZERO * (1 - gains)


def _commonest_ratio(new: np.ndarray, old: np.ndarray) -> float:
    """Return the peak of the histogram of new / old, which large objects shift little."""
    octaves = np.log2(np.maximum(new, 1) / np.maximum(old, 1))
    bins = np.clip(octaves * BINS_AN_OCTAVE + BINS / 2 + 0.5, 0, BINS - 1).astype(int)
    votes = np.convolve(np.bincount(bins, minlength=BINS), [1, 2, 3, 2, 1], "same")
    votes[BINS // 2 - 2 : BINS // 2 + 3] *= (
        2  # An object that fills the view must clearly outvote "no change".
    )
    return 2.0 ** ((int(votes.argmax()) - BINS // 2) / BINS_AN_OCTAVE)
