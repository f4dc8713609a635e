"""Soft edges: the alpha and the colour of the foreground along a mask's outline.

An edge pixel is a mixture, C = alpha F + (1 - alpha) B, and L gives its background B. At each pixel of the
outline, a short profile is taken across the edge, along a row or a column. F is the colour on it that differs
most from B, and alpha is how far C lies from B towards F. No other pixel is looked at.
"""

from typing import NamedTuple

import cv2
import numpy as np
from numpy import float32

from stream_rpca.frames import Picture
from stream_rpca.results import Result

OUTSIDE, INSIDE = 3, 6
"""A profile's pixels on each side of the outline. They span an edge that is blurred by a sigma of 1.5."""
PROFILE_HEIGHT = 720
"""Profiles grow in proportion for frames that are taller than this."""
PREFERENCE = 0.88
"""The factor on a pixel's squared contrast for each step inwards, so that a sleeve and not the coat is F."""
FAINT = 10.0
"""Grey levels between F and B under which alpha follows the smoothed mask more than the colours."""
PEAK = 30.0
"""Grey levels. The first peak of the contrast above this is F. Beyond it lies the object's own detail."""
LEAST_ALPHA, MOST_ALPHA = (0.5, 4.0), (-3.75, 0.0)
"""Pixels inside the outline between which alpha's limits rise from 0 to 1. The first keeps a pale cheek
before a pale wall, and the second fades out what the mask left out, such as a shadow."""


class Matte(NamedTuple):
    """The planes that ``soften`` changes: alpha from 0 to 255, and a picture's Y, U and V."""

    alpha: np.ndarray
    y: np.ndarray
    u: np.ndarray
    v: np.ndarray


def soften(result: Result, matte: Matte, over: Picture | None = None) -> None:
    """Write the foreground's alpha and colour along the mask's outline, with no background colour in it.

    Args:
        over: Mix the colours with this picture by alpha, and leave the plane of alpha alone.
    """
    mask = np.ascontiguousarray(result.mask)
    left, top, width, height = cv2.boundingRect(mask)
    if not width:
        return
    box = mask[top : top + height, left : left + width]
    contours, _ = cv2.findContours(box, cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE, offset=(left, top))
    scale = max(len(mask) / PROFILE_HEIGHT, 1.0)
    outside = round(OUTSIDE * scale)
    steps = np.arange(-outside, round((OUTSIDE + INSIDE) * scale) - outside)[:, None]
    y, x, valid, smoothed = _profiles(mask, np.concatenate(contours).reshape(-1, 2), steps)
    if not valid.size:
        return
    picture, half = result.frame.picture, (y >> 1, x >> 1)
    seen = np.array([picture.y[y, x], picture.u[half], picture.v[half]], float32)
    behind = (
        result.background_at(np.column_stack([y.ravel(), x.ravel()])).T.reshape(seen.shape).astype(float32)
    )
    residual, each = seen - behind, np.arange(valid.shape[1])
    pure = outside + _purest(np.square(residual[:, outside:]).sum(axis=0) * valid[outside:], scale)
    towards = seen[:, pure, each][:, None] - behind

    depth, used = (steps / scale).astype(float32), valid & (steps + outside <= pure)
    prior = (smoothed + depth / 3).clip(0, 1)  # As if the mask had a 3x3 blur.
    alpha = ((residual * towards).sum(axis=0) + FAINT**2 * prior) / (
        np.square(towards).sum(axis=0) + FAINT**2
    )
    least, most = (np.interp(depth, ends, (0, 1)).astype(float32) for ends in (LEAST_ALPHA, MOST_ALPHA))
    alpha = np.maximum(np.minimum(np.where(used, alpha, 1), most), least)
    alpha = np.minimum.accumulate(alpha[::-1])[::-1]  # From F outwards, it may only fall.

    # Put F in the place of each pixel's share of B.
    colours = seen + (1 - alpha) * towards
    if over:
        below = np.array([over.y[y, x], over.u[half], over.v[half]], float32)
        colours = below + alpha * (colours - below)
    else:
        matte.alpha[y[used], x[used]] = 255 * alpha[used] + 0.5
    luma, blue, red = (colours + 0.5).clip(0, 255).astype(np.uint8)
    matte.y[y[used], x[used]], even = luma[used], used & ((y | x) & 1 == 0)
    half = half[0][even], half[1][even]
    matte.u[half], matte.v[half] = blue[even], red[even]


def _profiles(mask: np.ndarray, outline: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return a profile across each (x, y) of an outline, from the outside in.

    Returns:
        The rows, the columns and which of them belong to it, each steps x profiles, and the share of the
        3x3 pixels around each profile's outline that is foreground.
    """
    (height, width), (x, y), near, outside = (
        mask.shape,
        outline.T,
        np.arange(-1, 2)[:, None],
        -int(steps[0, 0]),
    )
    around = (mask[(y + near).clip(0, height - 1)[:, None], (x + near).clip(0, width - 1)] > 0).view(np.int8)
    down, right = (around[2] - around[0]).sum(axis=0), (around[:, 2] - around[:, 0]).sum(axis=0)
    upright = np.abs(down) > np.abs(right)
    y, x = y + steps * (np.sign(down) * upright), x + steps * (np.sign(right) * ~upright)
    rows, columns = y.clip(0, height - 1), x.clip(0, width - 1)
    valid = ((mask[rows, columns] > 0) == (steps >= 0)) & (rows == y) & (columns == x)
    for half in (valid[outside:], valid[outside::-1]):
        np.logical_and.accumulate(half, out=half)
    kept = valid[outside - 1]  # Otherwise it is the frame's border, or a line too thin to have an inside.
    return rows[:, kept], columns[:, kept], valid[:, kept], around.sum(axis=(0, 1))[kept] / float32(9)


def _purest(squares: np.ndarray, scale: float) -> np.ndarray:
    """Return how deep F lies in each profile, given its pixels' squared contrast from the outline in."""
    preference = PREFERENCE ** (1 / scale)
    contrast = (squares + FAINT**2 * (squares > 0)) * preference ** np.arange(len(squares), dtype=float32)[
        :, None
    ]
    most = np.maximum.accumulate(contrast)
    fallen = (most > PEAK**2) & (contrast < most * preference**2)  # Chroma rises only every other pixel.
    return (contrast * ~np.logical_or.accumulate(fallen)).argmax(axis=0)
