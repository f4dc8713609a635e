"""What an object looks like, and how a component is divided among the objects that are known to be in it."""

import math

import cv2
import numpy as np

from stream_rpca.analysis.regions import CHROMA_BINS, FAINT, LUMA_BINS, Region

GRID = 24
"""A silhouette's cells each way."""
BANDS = 4
"""Colours are counted in this many bands from top to bottom, so that a coat is told from trousers."""
RARE = 0.01
"""The probability of a colour that an object has not shown before."""
STIFFNESS = 4.0
"""What it costs, in log likelihood for each pixel, to be one width from the expected place."""
_SHIFTS = np.mgrid[-GRID // 2 : GRID // 2 + 1, -GRID // 2 : GRID // 2 + 1][::-1].reshape(2, -1).T / GRID
# Light and noise move a pixel to the next bin of luma.
_LUMA_SPREAD = np.eye(LUMA_BINS) + 0.3 * (np.eye(LUMA_BINS, k=1) + np.eye(LUMA_BINS, k=-1))


class Appearance:
    """Running means of an object's silhouette and colours, both relative to its box."""

    def __init__(self, region: Region) -> None:
        self.silhouette, self.colours = _raster(region, region.box, 1), _histogram(region, region.box)

    def learn(self, region: Region, box: np.ndarray, weight: float) -> None:
        self.silhouette += weight * (_raster(region, box, 1) - self.silhouette)
        self.colours += weight * (_histogram(region, box) - self.colours)

    def likeness(self, region: Region) -> float:
        """Return the Bhattacharyya coefficient of its colours and a region's: 1 if they are the same."""
        return float(np.sqrt(self.colours * _histogram(region, region.box)).sum())

    def cover(self, region: Region, box: np.ndarray) -> np.ndarray:
        """Return how likely the object is to cover each sample, if this is its box."""
        columns, rows = _cells(region, box, GRID).clip(-1, GRID) + 1
        return cv2.copyMakeBorder(self.silhouette, 1, 1, 1, 1, cv2.BORDER_CONSTANT)[rows, columns]

    def colour_probability(self, region: Region, box: np.ndarray) -> np.ndarray:
        """Return how likely each sample's colour is, at its height in the box."""
        bands = self.colours.reshape(BANDS, -1)
        table = bands / (bands.sum(axis=1, keepdims=True) + 1e-9) + bands.sum(axis=0) / BANDS + RARE
        return table.ravel()[_bins(region, box)]


def fit(region: Region, looks: list[Appearance], expected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Move several objects from their expected boxes, in turn, to where they best explain a region.

    Returns:
        The moved boxes, and for each sample the index of the object that it most likely shows.
    """
    boxes, indices = expected.copy(), range(len(looks))
    colours = [looks[i].colour_probability(region, boxes[i]) for i in indices]
    density = np.array([looks[i].cover(region, boxes[i]) * colours[i] for i in indices])
    for i in [*indices, *indices]:
        # Any foreground is better than none, and best is what the others explain badly.
        gain = 1 + np.log1p(colours[i] / (density.sum(axis=0) - density[i] + RARE / 2))
        gains = _raster(region, expected[i], gain * region.strengths.clip(FAINT, 1), margin=GRID // 2)
        silhouette, size = looks[i].silhouette, expected[i, 2:] - expected[i, :2]
        scores = cv2.matchTemplate(gains, silhouette, cv2.TM_CCORR).ravel() / (silhouette.sum() + 1e-9)
        best = np.argmax(scores - STIFFNESS * _SHIFTS**2 @ (size / size.min()) ** 2)
        boxes[i] = expected[i] + np.tile(_SHIFTS[best] * size, 2)
        density[i] = looks[i].cover(region, boxes[i]) * colours[i]
    # A sample that no silhouette covers goes to the nearest.
    low, high = boxes[:, :2, None], boxes[:, 2:, None]
    distances = (((region.xy - (low + high) / 2) / (high - low)) ** 2).sum(axis=1)
    return boxes, (density + RARE**2 / (1 + distances)).argmax(axis=0)


def _cells(region: Region, box: np.ndarray, count: int) -> np.ndarray:
    """Return each sample's column and row in a grid of ``count`` by ``count`` cells over a box."""
    return np.floor((region.xy + (0.5 - box[:2, None])) * (count / (box[2:] - box[:2]))[:, None]).astype(int)


def _bins(region: Region, box: np.ndarray) -> np.ndarray:
    return _cells(region, box, BANDS)[1].clip(0, BANDS - 1) * (LUMA_BINS * CHROMA_BINS) + region.colours


def _histogram(region: Region, box: np.ndarray) -> np.ndarray:
    counts = np.bincount(_bins(region, box), region.weights, BANDS * LUMA_BINS * CHROMA_BINS)
    spread = _LUMA_SPREAD @ counts.reshape(BANDS, LUMA_BINS, CHROMA_BINS)
    return spread / spread.sum()


def _raster(region: Region, box: np.ndarray, values: np.ndarray | float, margin: int = 0) -> np.ndarray:
    """Return the samples' values on a box's grid, widened by ``margin`` cells. The background is 0."""
    side = GRID + 2 * margin
    columns, rows = (_cells(region, box, GRID) + margin).clip(-1, side) + 1
    sums = np.bincount(rows * (side + 2) + columns, values * region.weights, (side + 2) ** 2)
    means = sums.reshape(side + 2, -1)[1:-1, 1:-1] * (GRID**2 / math.prod(box[2:] - box[:2]))
    return cv2.GaussianBlur(means.astype(np.float32), (0, 0), 1, borderType=cv2.BORDER_CONSTANT)
