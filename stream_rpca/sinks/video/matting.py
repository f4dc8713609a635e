"""Soft edges: the alpha and the colour of the foreground along a mask's outline.

An edge pixel is a mixture, C = alpha F + (1 - alpha) B, and L gives its background B. At each pixel of the
outline, a short profile is taken across the edge, along a row or a column. F is the colour on it that differs
most from B, and alpha is how far C lies from B towards F. No other pixel is looked at.
"""

from typing import NamedTuple

import cv2
import numpy as np
from numpy import float32, uint64

from stream_rpca.frames import BLACK, NEUTRAL
from stream_rpca.results import Result
from stream_rpca.subtraction.layout import padded, planes_of
from stream_rpca.util.kernels import Bytes2, Ints2, Plane, kernel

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


def soften(result: Result, matte: Matte, *, over_black: bool) -> None:
    """Write the foreground's alpha and colour along the mask's outline, with no background colour in it.

    Args:
        over_black: Multiply the colours by alpha, and leave the plane of alpha alone.
    """
    mask = np.ascontiguousarray(result.mask)
    left, top, width, height = cv2.boundingRect(mask)
    if not width:
        return
    box = mask[top : top + height, left : left + width]
    contours, _ = cv2.findContours(box, cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE, offset=(left, top))
    outline = np.concatenate(contours).reshape(-1, 2).astype(np.int64)
    scale = max(len(mask) / PROFILE_HEIGHT, 1.0)
    outside, length = round(OUTSIDE * scale), round((OUTSIDE + INSIDE) * scale)
    points, profiles = np.empty((len(outline) * length, 2), np.int64), np.empty((len(outline), 4), np.int64)
    profiles = profiles[: _find_profiles(mask, outline, outside, length - outside, points, profiles)]
    if len(profiles):
        points, planes = points[: profiles[-1, 2]], map(padded, planes_of(result.frame.picture))
        _unmix(*planes, result.background_at(points), points, profiles, scale, over_black, *matte)


@kernel
def _find_profiles(
    mask: Plane, outline: Ints2, outside: int, inside: int, points: Ints2, profiles: Ints2
) -> int:
    """List each profile's pixels as (y, x), from the outside in. Return the number of profiles.

    A profile's row has the indices of its first pixel, of the one on the outline and of its end, and then
    how many of the 3x3 pixels around the outline's are foreground.
    """
    height, width = mask.shape
    count = used = 0
    for index in range(len(outline)):
        x, y = outline[index, 0], outline[index, 1]
        down = right = around = 0
        for dy in range(-1, 2):
            row = mask[uint64(min(max(y + dy, 0), height - 1))]
            for dx in range(-1, 2):
                on = int(row[uint64(min(max(x + dx, 0), width - 1))] != 0)
                down, right, around = down + on * dy, right + on * dx, around + on
        dy, dx = (np.sign(down), 0) if abs(down) > abs(right) else (0, np.sign(right))
        first = 0
        while first > -outside:
            row_before, column_before = y + (first - 1) * dy, x + (first - 1) * dx
            if (
                not (0 <= row_before < height and 0 <= column_before < width)
                or mask[row_before, column_before]
            ):
                break
            first -= 1
        if not first:  # It is the frame's border, or a line too thin to have an inside.
            continue
        profiles[count, 0], profiles[count, 1], profiles[count, 3] = used, used - first, around
        for step in range(first, inside):
            to_y, to_x = y + step * dy, x + step * dx
            if step > 0 and not (0 <= to_y < height and 0 <= to_x < width and mask[to_y, to_x]):
                break
            points[uint64(used), 0], points[uint64(used), 1] = to_y, to_x
            used += 1
        profiles[count, 2] = used
        count += 1
    return count


@kernel
def _unmix(
    luma: Plane,
    blue: Plane,
    red: Plane,
    behind: Plane,
    points: Ints2,
    profiles: Ints2,
    scale: float32,
    over_black: bool,
    out_alpha: Bytes2,
    out_y: Bytes2,
    out_u: Bytes2,
    out_v: Bytes2,
) -> None:
    """Find each profile's F, and go outwards from there, where alpha may only fall."""
    zero, one, half = float32(0), float32(1), uint64(1)
    faint, preference = float32(FAINT**2), float32(PREFERENCE ** (1 / scale))

    def seen_and_behind(index):  # type: ignore[no-untyped-def]
        at = uint64(index)
        y, x = uint64(points[at, 0]), uint64(points[at, 1])
        seen = float32(luma[y, x]), float32(blue[y >> half, x >> half]), float32(red[y >> half, x >> half])
        return seen, (float32(behind[at, 0]), float32(behind[at, 1]), float32(behind[at, 2]))

    def ramp(depth, ends):  # type: ignore[no-untyped-def]
        return min(max((depth - float32(ends[0])) * float32(1 / (ends[1] - ends[0])), zero), one)

    def byte(level, black, share):  # type: ignore[no-untyped-def]
        level = float32(black + 0.5) + share * (level - float32(black))
        return np.uint8(np.int32(min(max(level, zero), float32(255))))

    for profile in range(len(profiles)):
        first, edge, end = profiles[profile, 0], profiles[profile, 1], profiles[profile, 2]
        pure, most, weight = edge, zero, one
        for index in range(edge, end):
            (cy, cu, cv), (by, bu, bv) = seen_and_behind(index)
            contrast = weight * ((cy - by) ** 2 + (cu - bu) ** 2 + (cv - bv) ** 2 + faint)
            if contrast > most:
                pure, most = index, contrast
            elif most > PEAK**2 and contrast < most * preference**2:  # Chroma rises only every other pixel.
                break
            weight *= preference
        (fy, fu, fv), _ = seen_and_behind(pure)
        alpha, smoothed = one, float32(profiles[profile, 3]) * float32(1 / 9)
        for index in range(pure, first - 1, -1):
            (cy, cu, cv), (by, bu, bv) = seen_and_behind(index)
            dy, du, dv, depth = fy - by, fu - bu, fv - bv, float32(index - edge) / scale
            prior = min(max(smoothed + depth * float32(1 / 3), zero), one)  # As if the mask had a 3x3 blur.
            along = (cy - by) * dy + (cu - bu) * du + (cv - bv) * dv
            alpha = min((along + faint * prior) / (dy * dy + du * du + dv * dv + faint), alpha)
            alpha = max(min(alpha, ramp(depth, MOST_ALPHA)), ramp(depth, LEAST_ALPHA))
            # Put F in the place of the pixel's share of B.
            y, x = uint64(points[uint64(index), 0]), uint64(points[uint64(index), 1])
            rest, shown = one - alpha, alpha if over_black else one
            out_y[y, x] = byte(cy + rest * dy, BLACK, shown)
            if not over_black:
                out_alpha[y, x] = byte(float32(255), 0, alpha)
            if not (y | x) & half:
                out_u[y >> half, x >> half] = byte(cu + rest * du, NEUTRAL, shown)
                out_v[y >> half, x >> half] = byte(cv + rest * dv, NEUTRAL, shown)
