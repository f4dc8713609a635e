"""Telling from its shape that a region is several objects, although they have never been seen apart."""

import math

import cv2
import numpy as np

from stream_rpca.analysis.regions import FAINT, Region

VALLEY = 0.85
"""Between two people, columns are at most this full compared with those through their heads."""
ASPECTS = (1.6, 5.0)
"""The heights of a person, in widths: in full stride, and standing side on."""
LEAST_HEIGHT = 32
"""Pixels. In a smaller figure, a head can't be made out."""
CORE = 0.7
"""The share of an animal's contrast that its body has, and its legs and shadow don't."""
ALIKE = 1.35
"""The factor within which the lengths, widths and contrasts of animals of one kind agree."""


def members(region: Region, others: list[Region]) -> list[Region]:
    """Return the people side by side in a region, or the copies in it of one of the others, or itself."""
    parts = _slices(region)
    slivers = any(each.size[1] > ASPECTS[1] * each.size[0] for each in parts)
    if len(parts) > 1 and not slivers and any(map(_is_person, parts)):
        return parts
    return next(filter(None, (_copies(other, region) for other in others)), [region])


def _slices(region: Region) -> list[Region]:
    """Cut a region at each valley in its vertical projection that lies between two tall peaks."""
    width, height = region.size
    if width < 0.45 * height:  # Too narrow for two.
        return [region]
    columns, blur = region.xy[0] - region.xy[0].min(), max(height / 40, math.sqrt(region.weights.max()))
    filled = np.bincount(columns, region.weights * (region.strengths > FAINT)) + 1e-9
    filled = cv2.GaussianBlur(filled[None], (0, 0), blur)[0]
    peaks = np.minimum(np.maximum.accumulate(filled), np.maximum.accumulate(filled[::-1])[::-1])
    depths = np.where(peaks > filled.max() / 2, filled / peaks, 1)
    if depths.min() > VALLEY:
        return [region]
    left = columns <= depths.argmin()
    return _slices(region.part(left)) + _slices(region.part(~left))


def _is_person(region: Region) -> bool:
    """Tell whether a region is upright, with a head and legs that are narrower than its trunk."""
    width, height = region.size
    rows = np.bincount(((region.xy[1] - region.box[1]) * 8 // height).clip(0, 7), minlength=8)
    upright = height >= max(LEAST_HEIGHT, ASPECTS[0] * width)
    return bool(upright and rows[0] < 0.7 * rows[2] and rows[6:].sum() < rows[2:4].sum())


def _copies(model: Region, region: Region) -> list[Region]:
    """Return a region's parts if each has a body and an outline like the model's, at any angle."""
    if not (1.5 < region.area / model.area < 10 and _alike(region.contrast, model.contrast)):
        return []
    blur = math.sqrt(model.area) / 14  # Enough to join an insect's segments.
    if len(known := _cores(model, blur)) != 1 or len(cores := _cores(region, blur)) < 2:
        return []
    if not all(_alike(_axes(core), _axes(known[0])) for core in cores):
        return []
    nearest = np.argmin([((region.xy.T - core.mean(axis=1)) ** 2).sum(axis=1) for core in cores], axis=0)
    parts = [region.part(nearest == index) for index in np.unique(nearest)]
    return parts if all(_alike(_axes(each.xy), _axes(model.xy)) for each in parts) else []


def _cores(region: Region, blur: float) -> list[np.ndarray]:
    """Return the samples of each sizeable patch of high contrast."""
    step = max(round(math.sqrt(region.weights.max())), 1)
    columns, rows = (region.xy - region.xy.min(axis=1, keepdims=True)) // step
    image = np.zeros((rows.max() + 1, columns.max() + 1), np.float32)
    image[rows, columns] = region.strengths
    blurred = cv2.GaussianBlur(image, (0, 0), blur / step, borderType=cv2.BORDER_CONSTANT)
    labels = cv2.connectedComponents((blurred > CORE).view(np.uint8))[1][rows, columns]
    counts = np.bincount(labels, minlength=2)[1:]
    return [region.xy[:, labels == index + 1] for index in np.flatnonzero(counts > counts.max() / 5)]


def _axes(xy: np.ndarray) -> np.ndarray:
    """Return the standard deviations of points along their principal axes."""
    return np.sqrt(np.linalg.eigvalsh(np.cov(xy, bias=True)) + 0.1)


def _alike(first: np.ndarray | float, second: np.ndarray | float) -> bool:
    return bool(np.all(np.abs(np.log(first / second)) < math.log(ALIKE)))
