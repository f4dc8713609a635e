"""The maintained background, which is PCPS's side information, and each pixel's noise."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy import float32

from stream_rpca.kernels import kernel
from stream_rpca.subtraction.background.illumination import relight
from stream_rpca.subtraction.background.registration import Warp, warp_column, warp_plane
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.components import Blobs
from stream_rpca.subtraction.mask.masker import Detection
from stream_rpca.subtraction.mask.thresholds import Noise

FOLLOW_SECONDS = 3.0
"""The time constant with which the image follows what nothing covers."""
NOISE_SECONDS = 4.0
"""The same for the noise."""
BUSY_NOISE = 0.05
"""The share of its usual rate at which noise is learnt under restless foreground, such as a fountain."""
CALM = 0.5
"""Noise falls at this share of the rate at which it rises, so that it is still up for the next gust."""
GUARD = 9
"""Pixels in the reference picture: the width of the margin round foreground in which nothing is learnt."""
REST_LEVELS = 10.0
"""Grey levels within which a covered pixel counts as at rest."""
REST_SECONDS = 0.5
"""How long a ghost or a patch of light must rest before the image is mended there."""
RELIGHT_LEVELS = 2.0
"""Grey levels. Smaller changes of light aren't applied to the image, since their errors would add up."""


@dataclass(frozen=True)
class BackgroundUpdate:
    """One separated frame to learn from, in the background's place and size.

    Attributes:
        light: planes x (gain, offset), which bring the background to this frame.
        seconds: The time that this frame stands for.
    """

    column: np.ndarray
    low_rank: np.ndarray
    detection: Detection
    light: np.ndarray
    seconds: float


class Background:
    """Follows the scene where nothing is detected, so people who stand still aren't soaked up.

    Args:
        absorb_after: Seconds after which an object at rest is taken in all the same.
        fixed: Learn the noise alone, and leave the image as it is.
    """

    def __init__(
        self, layout: Layout, image: np.ndarray, noise: Noise, absorb_after: float, fixed: bool
    ) -> None:
        self.image, self.noise = image.astype(float32), noise
        self._layout, self._absorb_after, self._fixed = layout, absorb_after, fixed
        self._guard = layout.box(GUARD)
        self._resting_level, self._rested = np.zeros(layout.shape, float32), np.zeros(layout.shape, float32)

    def column(self) -> np.ndarray:
        """Return the image as a new uint8 column."""
        return cv2.convertScaleAbs(self.image[None])[0]

    def learn(self, updates: list[BackgroundUpdate]) -> None:
        """Learn from frames that were all separated against the image as it now stands."""
        if not updates:
            return
        for update in updates:
            self._follow(update)
        if self._fixed:
            return
        # The median of three leaves a flash out.
        light = np.median([update.light for update in updates[-3:]], axis=0)
        probes = np.array([[64, 192], [1, 1]])
        if np.abs(light @ probes - probes[0]).max() > RELIGHT_LEVELS:
            relight(self._layout, self.image, light)
        self._mend_stale(updates[-1])
        self._absorb_overdue(updates[-1])

    def move(self, warp: Warp, frame: np.ndarray) -> None:
        """Follow a camera that stays moved by ``warp``. The column ``frame`` fills what came into view."""
        back = cv2.invertAffineTransform(warp)
        self.image = warp_column(self._layout, self.image, back, onto=frame.astype(float32))
        self.noise = Noise(warp_plane(self.noise.luma, back), warp_plane(self.noise.chroma, back, half=True))
        self._resting_level, self._rested = (
            warp_plane(self._resting_level, back),
            warp_plane(self._rested, back),
        )

    def _follow(self, update: BackgroundUpdate) -> None:
        mask, stale = update.detection.mask, update.detection.stale
        covered = mask if stale is None else mask | stale
        guard = cv2.dilate(covered, self._guard)
        luma = update.column[self._layout.spans[0]]
        _time_rest(
            luma,
            float32(update.seconds),
            self._resting_level.ravel(),
            self._rested.ravel(),
            covered.ravel(),
            guard.ravel(),
        )
        half_guard = cv2.resize(guard, self.noise.chroma.shape[::-1], interpolation=cv2.INTER_NEAREST)
        follow, settle = 1 - np.exp(-update.seconds / np.array([FOLLOW_SECONDS, NOISE_SECONDS]))
        for plane, span in enumerate(self._layout.spans):
            # Both colour planes teach the one chroma noise.
            noise, rate, states = (
                (self.noise.chroma, settle / 2, half_guard) if plane else (self.noise.luma, settle, guard)
            )
            terms = np.array(
                [*update.light[plane], 0 if self._fixed else follow, rate, rate * BUSY_NOISE, CALM], float32
            )
            _follow(
                update.column[span],
                update.low_rank[span],
                states.ravel(),
                terms,
                self.image[span],
                noise.ravel(),
            )

    def _mend_stale(self, update: BackgroundUpdate) -> None:
        stale = update.detection.stale
        if stale is not None:
            self._take(update, stale & self._rested_for(REST_SECONDS))

    def _absorb_overdue(self, update: BackgroundUpdate) -> None:
        if self._rested.max() < self._absorb_after:
            return
        # Whole objects go at once, though passers-by have set some of their pixels' clocks back.
        blobs = Blobs(update.detection.mask & self._rested_for(self._absorb_after / 2))
        self._take(
            update, blobs.paint(blobs.count_above(self._rested_for(self._absorb_after), 0) > blobs.area / 4)
        )

    def _rested_for(self, seconds: float) -> np.ndarray:
        return (self._rested >= seconds).view(np.uint8) * np.uint8(255)

    def _take(self, update: BackgroundUpdate, chosen: np.ndarray) -> None:
        """Copy the chosen pixels and their faint surroundings from the frame, but no other foreground."""
        if chosen.any():
            chosen = cv2.dilate(chosen, self._guard) & (chosen | ~update.detection.mask)
            np.copyto(self.image, update.column, where=self._layout.select(chosen))


_RESTLESS = 1
"""A guard's value where it is neither 0, for background, nor 255, for something at rest."""


@kernel
def _time_rest(
    frame: np.ndarray,
    seconds: float32,
    level: np.ndarray,
    rested: np.ndarray,
    covered: np.ndarray,
    guard: np.ndarray,
) -> None:
    """Count how long each covered pixel has kept one level, and mark the restless ones in ``guard``."""
    for p in range(len(frame)):
        seen = float32(frame[p])
        same = abs(seen - level[p]) < float32(REST_LEVELS)
        # Something passing in front sets the clock back, and doesn't restart it.
        time = rested[p] + seconds if same else rested[p] - float32(2) * seconds
        time = max(time, float32(0)) if covered[p] else float32(0)
        drift = float32(0.2) if same else float32(0)
        level[p] = level[p] + drift * (seen - level[p]) if time > 0 else seen
        rested[p] = time
        guard[p] = np.uint8(_RESTLESS) if (time == 0) & (guard[p] != 0) else guard[p]


@kernel
def _follow(
    frame: np.ndarray,
    low_rank: np.ndarray,
    guard: np.ndarray,
    terms: np.ndarray,
    image: np.ndarray,
    noise: np.ndarray,
) -> None:
    gain, offset, follow, settle, busy, calm = terms
    for p in range(len(frame)):
        seen, known = float32(frame[p]), float32(low_rank[p])
        # An object that the mask missed must teach little, so the residual is clipped.
        limit = float32(3) * noise[p] + float32(2)
        residual = min(max(seen - known, -limit), limit)
        rate = settle if guard[p] == 0 else busy if guard[p] == _RESTLESS else float32(0)
        rate *= calm if abs(residual) < noise[p] else float32(1)
        noise[p] += rate * (abs(residual) - noise[p])
        expected = min(gain * image[p] + offset, float32(255))
        image[p] += (follow if guard[p] == 0 else float32(0)) * (known + residual - expected)
