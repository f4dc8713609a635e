"""Follow damage in a live stream, which can't wait for later frames as a file's reader does."""

import math

import av

from stream_rpca.media.timestamps import FrameInterval
from stream_rpca.sources.video.smear import LONGEST_SMEAR

KEY_FRAME_WAIT = 4.0
"""Seconds to skip smeared frames after a loss. Some cameras use intra refresh, and send no key frame."""
GAP = 1.6
"""A step between timestamps, in usual steps, that has room for a lost frame."""


class Smear:
    """Tells which frames are predicted from a damaged one. The decoder flags only the first, if any.

    Args:
        lossy: Whole frames can vanish on the way, leaving only a gap in the timestamps.
    """

    def __init__(self, *, lossy: bool) -> None:
        self._lossy, self._interval = lossy, FrameInterval(math.inf)
        self._pts: float | None = None
        self._first = self._latest = -math.inf

    def damage(self, now: float) -> None:
        if not self.lasts(now):
            self._first = now
        self._latest = now

    def follow(self, frame: av.VideoFrame, now: float) -> None:
        """Take each decoded frame, before asking about it."""
        after_gap = self._lossy and self._follows_gap(frame.time)
        if frame.key_frame and not frame.is_corrupt:
            self._first = self._latest = -math.inf
        elif frame.is_corrupt or after_gap:
            self.damage(now)

    def lasts(self, now: float) -> bool:
        return now - self._latest < LONGEST_SMEAR

    def is_fresh(self, now: float) -> bool:
        """Return whether a key frame is still worth waiting for."""
        return now - self._first < KEY_FRAME_WAIT

    def _follows_gap(self, pts: float | None) -> bool:
        last, self._pts = self._pts, pts
        if last is None or pts is None:
            return False
        gap = self._interval.steady and pts - last > GAP * self._interval.usual
        self._interval.add(pts - last)
        return gap
