"""What a run could have seen, so that an empty result can be told from a blind one."""

import logging
import math

import numpy as np

from stream_rpca.subtraction.background.model import PIXEL, WIDE, Background
from stream_rpca.subtraction.mask.candidates import seed_threshold

INTERVAL = 2.0
"""Seconds of video between samples of the background."""
SAMPLES_TO_WARN = 15
"""Samples before a warning, unless the video ends sooner."""
LEAST_RANGE = 6
"""Grey levels."""
RESTLESS = 0.25
"""A place can't be watched if an object there must differ by this share of the scene's range."""

log = logging.getLogger(__name__)


class Visibility:
    """Averages over a run, in grey levels of 255, at the median watched place."""

    def __init__(self) -> None:
        self._totals, self._count, self._last = np.zeros(4), 0, -math.inf
        self._warned = False

    @property
    def noise_level(self) -> float | None:
        """The standard deviation of a pixel's brightness."""
        return float(self._totals[0] / self._count) if self._count else None

    @property
    def faintest_contrast(self) -> float | None:
        """What a moving object of a few cells must differ by."""
        return float(self._totals[1] / self._count) if self._count else None

    def note(self, background: Background, watched: np.ndarray, sensitivity: float, time: float) -> None:
        """Take account of the background at this time. ``watched`` holds flat indices of cells."""
        if 0 <= time - self._last < INTERVAL:
            return
        noise, levels = background.noise.reshape(4, -1)[:, watched], background.cells[0]
        faintest = np.maximum(
            seed_threshold(sensitivity) * noise[WIDE], 2 * noise[PIXEL] / min(sensitivity, 1)
        )
        restless = np.mean(faintest > max(RESTLESS * background.span, 2 * LEAST_RANGE))
        noise, typical = (np.median(each) * 255 / 219 for each in (noise[PIXEL], faintest))
        self._totals += [noise * math.sqrt(math.pi / 2), typical, restless, np.ptp(levels) < LEAST_RANGE]
        self._count, self._last = self._count + 1, time
        if self._count >= SAMPLES_TO_WARN:
            self.warn()

    def warn(self) -> None:
        """Say once if the run has been next to blind for most of its time."""
        restless, flat = self._totals[2:] > self._count / 2
        if flat and not self._warned:
            log.warning(
                "The picture has next to no range of brightness, so things may go unseen. "
                "Check the camera's lens and exposure, or export the video with more contrast."
            )
        elif restless and not self._warned:
            log.warning(
                "Most of the picture is too restless to watch: only a contrast of about %.0f grey levels "
                "would be seen. Steady the camera, choose a calm part with --watch, or raise --sensitivity.",
                self.faintest_contrast,
            )
        self._warned |= flat or restless
