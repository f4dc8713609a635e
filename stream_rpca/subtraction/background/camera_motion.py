"""Measuring how far a frame has moved: a coarse search for the shift, refined by tracking corners."""

import cv2
import numpy as np

TRACKING_WIDTH = 400
"""Pixels. Larger pictures are shrunk to about this."""
COARSE = 4
"""How much smaller again the pictures of the coarse search are."""
LARGEST_SHIFT = 1 / 8
"""A share of the picture's width. After a larger move, the background is learnt again."""
CORNERS = 48
FEWEST_CORNERS = 6
CORNER_WINDOW = 24
CORNER_ERROR = 2.0
"""Pixels by which a corner may disagree with the common movement."""

Warp = np.ndarray
"""2x3: the affine map from the background's (x, y) to the frame's."""


class CornerTracker:
    """Tracks frames against one background. Any thread may use it."""

    def __init__(self, background: np.ndarray) -> None:
        self._shrink = max(round(background.shape[1] / TRACKING_WIDTH), 1)
        self._known = known = shrunk(background, self._shrink)
        self._margin = max(int(known.shape[1] * LARGEST_SHIFT / COARSE), 1)
        self._detail = _detail(known)
        self._corners = cv2.goodFeaturesToTrack(known, CORNERS, 0.01, known.shape[1] / 16, blockSize=7)

    def track(self, luma: np.ndarray) -> Warp | None:
        corners, known, seen = self._corners, self._known, shrunk(luma, self._shrink)
        if corners is None or len(corners) < FEWEST_CORNERS:
            return None
        # Tracking assumes that a point keeps its brightness.
        gain = np.median((known[::8, ::8] + 1.0) / (seen[::8, ::8] + 1.0))
        seen = cv2.convertScaleAbs(seen, alpha=float(gain))
        padded = np.pad(_detail(seen), self._margin)
        best = cv2.minMaxLoc(cv2.matchTemplate(padded, self._detail, cv2.TM_CCORR))[3]
        shift = (np.array(best, np.float32) - self._margin) * COARSE
        found, tracked, _ = cv2.calcOpticalFlowPyrLK(
            known,
            seen,
            corners,
            corners + shift,
            winSize=(CORNER_WINDOW, CORNER_WINDOW),
            maxLevel=1,
            criteria=(cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.05),
            flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
        )
        kept = tracked.ravel() == 1
        if kept.sum() < FEWEST_CORNERS:
            return None
        warp, agreeing = cv2.estimateAffinePartial2D(
            corners[kept], found[kept], ransacReprojThreshold=CORNER_ERROR, maxIters=100
        )
        if warp is None or agreeing.sum() < max(len(corners) / 4, FEWEST_CORNERS):
            return None
        return warp * [1, 1, self._shrink]


def shrunk(image: np.ndarray, factor: int) -> np.ndarray:
    height, width = max(image.shape[0] // factor, 1), max(image.shape[1] // factor, 1)
    # Cropping to a whole multiple lets OpenCV take its fast path.
    return cv2.resize(
        image[: height * factor, : width * factor], (width, height), interpolation=cv2.INTER_AREA
    )


def _detail(luma: np.ndarray) -> np.ndarray:
    """Return a small picture's local contrast, clipped so that no one object outweighs the scene."""
    small = shrunk(luma, COARSE).astype(np.float32)
    return np.clip(small - cv2.blur(small, (5, 5)), -8, 8)
