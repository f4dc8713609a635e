"""Whether a frame shows the background's scene at all, judged by detail, which light changes little."""

import math
from typing import Literal

import cv2
import numpy as np

from stream_rpca.frames import Frame
from stream_rpca.subtraction.background.model import Background

BLOCKS, BLOCK = (6, 8), 8
"""Pictures are compared in these rows and columns of blocks, each shrunk to this many pixels a side."""
ALIKE = 0.5
"""The correlation of gradients, both across and down, from which two blocks show the same thing."""
FEW = 0.15
"""The share of the blocks under which a picture has no detail, or shows none of the background's."""
JUMP = 4.0
"""Grey levels. A frame that differs by this in much of its area doesn't simply follow the last one."""
COMPARE_SECONDS = 0.2
"""A view is lost only if most of it goes within this time. An object covers it gradually."""
RELEARN_SECONDS = (10.0, 30.0)
"""After this long, another view is taken for the scene: if it is steady, and however restless it is."""

Verdict = Literal["scene", "off scene", "new scene"]


class ViewCheck:
    """Judges each frame by its cells of luma.

    Args:
        first: Those of a frame that shows the scene.
        earlier: Those of the background before the last new scene, to which the camera may come back.
    """

    def __init__(self, first: np.ndarray, earlier: np.ndarray | None = None) -> None:
        self._reference, self._last, self._earlier = first, first, earlier
        self._reference_time, self._lost_at = -math.inf, math.inf

    def judge(self, frame: Frame, luma: np.ndarray, background: Background, filled: float) -> Verdict:
        """Return the verdict. ``filled`` is the share of the aligned frame that was filled in with W."""
        last, self._last, known = self._last, luma, background.cells[0]
        if frame.new_file and np.median(np.abs(luma - last)) > JUMP:
            return "new scene"
        lost = self._lost_at <= frame.time
        if lost or np.count_nonzero(cv2.absdiff(luma, self._reference) > JUMP) > luma.size / 3:
            shown = likeness(known, luma) - filled
            if shown < 2 * FEW and is_flat(known):
                if is_flat(self._reference) and likeness(luma, luma) > 1 / 2:
                    return "new scene"
            elif shown < 2 * FEW if lost else shown < FEW and self._fell(known, shown):
                self._lost_at = min(self._lost_at, frame.time)
                steady = is_flat(luma) or likeness(last, luma) > likeness(luma, luma) / 2
                waited = frame.time - self._lost_at >= RELEARN_SECONDS[not steady]
                return "new scene" if waited or self.is_earlier(luma) else "off scene"
        self._lost_at = math.inf
        if not 0 <= frame.time - self._reference_time < COMPARE_SECONDS:
            self._reference, self._reference_time = luma, frame.time
        return "scene"

    def _fell(self, known: np.ndarray, shown: float) -> bool:
        """Tell whether much of the background's detail has gone since the reference frame."""
        return likeness(known, self._reference) - shown > max(2 * FEW, likeness(known, known) / 2)

    def is_earlier(self, luma: np.ndarray) -> bool:
        """Tell whether the camera is back at its earlier view."""
        return self._earlier is not None and likeness(self._earlier, luma) > 2 * FEW


def likeness(first: np.ndarray, second: np.ndarray) -> float:
    """Return the share of the blocks in which two pictures have the same detail."""
    a, b = _gradients(first), _gradients(second)
    products = cv2.merge([*(a * b), *(a * a), *(b * b)])
    means = cv2.resize(products, BLOCKS[::-1], interpolation=cv2.INTER_AREA)
    both, squares_a, squares_b = means[..., :2], means[..., 2:4], means[..., 4:]
    # The constant keeps noise and flat ground from correlating by chance.
    return float((both > ALIKE * np.sqrt((squares_a + 0.2) * (squares_b + 0.2))).all(axis=2).mean())


def is_flat(luma: np.ndarray) -> bool:
    """Tell whether a picture has next to no detail, as a recorder's "no video" card or pitch dark."""
    return likeness(luma, luma) < FEW * 1.5


def most_typical(pictures: list[np.ndarray], later: list[np.ndarray]) -> int:
    """Return the index of the middle picture, of those most like the later ones, or like each other."""
    rows = np.array([np.sign(_gradients(each).round()).ravel() for each in (*pictures, *later)])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1
    scores = rows[: len(pictures)] @ rows[-len(later) :].sum(axis=0)
    typical = np.flatnonzero(scores >= scores.max() - abs(scores.max()) / 2)
    return int(typical[len(typical) // 2])


def _gradients(luma: np.ndarray) -> np.ndarray:
    """Return the clipped gradients of a shrunk picture, across and down."""
    small = cv2.resize(luma, (BLOCKS[1] * BLOCK, BLOCKS[0] * BLOCK), interpolation=cv2.INTER_AREA)
    both = [cv2.Sobel(small, cv2.CV_32F, *order, ksize=1) for order in ((1, 0), (0, 1))]
    return np.clip(both, -12, 12)
