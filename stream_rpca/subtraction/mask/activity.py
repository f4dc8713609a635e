"""Where a frame differs from its low-rank part at all, so that the mask steps can leave the rest alone.

The bands of rows and of columns that hold any activity are packed side by side into a smaller picture.
Each keeps a quiet margin, so filters see the packed picture as they would the whole one.
"""

import itertools

import numpy as np

from stream_rpca.frames import Picture
from stream_rpca.kernels import kernel
from stream_rpca.subtraction.mask.thresholds import Noise

TILE = 8
"""Pixels. Activity is counted in squares of this side."""
FEWEST_ACTIVE = 4
"""Pixels of a tile that must leave their quiet range. A colour sample counts for two."""
WORTHWHILE = 0.7
"""Packing pays only if it leaves less than this share of the picture."""

_Band = tuple[int, int]


class Activity:
    """The active part of one frame.

    Args:
        margin: Pixels kept round each active tile.
    """

    def __init__(self, frame: Picture, low_rank: Picture, noise: Noise, margin: int) -> None:
        self._shape = height, width = frame.shape
        luma, chroma = noise.quiet_ranges
        counts = np.zeros((-(-height // TILE), -(-width // TILE)), np.uint8)
        _count(frame.y, low_rank.y, luma, TILE, 1, counts)
        _count(frame.u, low_rank.u, chroma, TILE // 2, 2, counts)
        _count(frame.v, low_rank.v, chroma, TILE // 2, 2, counts)
        active, reach = counts >= FEWEST_ACTIVE, -(-margin // TILE)
        bands = _bands(active.max(axis=1), reach, height), _bands(active.max(axis=0), reach, width)
        self._packed = [sum(stop - start for start, stop in each) for each in bands]
        self._whole = self._packed[0] * self._packed[1] > WORTHWHILE * height * width
        # For full-size planes and for colour planes: each block's place in the whole, and when packed.
        self._blocks = [
            [
                tuple(zip(*pair, strict=True))
                for pair in itertools.product(*(_places(each, half) for each in bands))
            ]
            for half in (False, True)
        ]

    def __bool__(self) -> bool:
        return self._packed[0] > 0

    def pack(self, plane: np.ndarray, half: bool = False) -> np.ndarray:
        """Return the active part of a plane of the frame's size, or of its colour planes' size."""
        if self._whole:
            return plane
        packed = np.empty([(side + half) >> half for side in self._packed], plane.dtype)
        for whole, part in self._blocks[half]:
            packed[part] = plane[whole]
        return packed

    def pack_picture(self, picture: Picture) -> Picture:
        return Picture(self.pack(picture.y), self.pack(picture.u, True), self.pack(picture.v, True))

    def unpack(self, mask: np.ndarray) -> np.ndarray:
        if self._whole:
            return mask
        full = np.zeros(self._shape, np.uint8)
        for whole, part in self._blocks[False]:
            full[whole] = mask[part]
        return full


def _bands(active: np.ndarray, reach: int, size: int) -> list[_Band]:
    """Return the (start, stop) of each run of active tiles with its margin, in pixels."""
    bands: list[_Band] = []
    for tile in np.flatnonzero(active).tolist():
        start, stop = max(tile - reach, 0) * TILE, min((tile + reach + 1) * TILE, size)
        if bands and start <= bands[-1][1]:
            start = bands.pop()[0]
        bands.append((start, stop))
    return bands


def _places(bands: list[_Band], half: bool) -> list[tuple[slice, slice]]:
    """Return where each band lies in the whole plane and in the packed one."""
    places, packed = [], 0
    for start, stop in bands:
        whole = slice(start >> half, (stop + half) >> half)
        places.append((whole, slice(packed, packed + whole.stop - whole.start)))
        packed = places[-1][1].stop
    return places


@kernel
def _count(
    seen: np.ndarray, known: np.ndarray, quiet: np.ndarray, tile: int, weight: int, counts: np.ndarray
) -> None:
    height, width = seen.shape
    sums = np.zeros(counts.shape[1] * tile, np.uint8)
    for row in range(len(counts)):
        sums[:] = 0
        for y in range(row * tile, min((row + 1) * tile, height)):
            first, second, limit = seen[y], known[y], quiet[y]
            for x in range(width):
                sums[x] += np.uint8(max(first[x], second[x]) - min(first[x], second[x])) > limit[x]
        if sums.max():
            for column in range(counts.shape[1]):
                for x in range(tile):
                    counts[row, column] += weight * sums[np.uintp(column * tile + x)]
