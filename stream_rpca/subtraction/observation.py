"""A frame with what the detector has learnt about it so far."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stream_rpca.frames import Frame, Picture
from stream_rpca.subtraction.background.model import LowRank
from stream_rpca.subtraction.background.registration import Warp
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.masker import Segmentation
from stream_rpca.subtraction.mask.parts import Part
from stream_rpca.subtraction.tracking.tracker import Detection


class Gap(NamedTuple):
    """The two segmented frames on either side of some that were skipped."""

    before: "Observation"
    after: "Observation"


@dataclass(slots=True, eq=False)
class Observation:
    """A frame on its way through the detector.

    Attributes:
        picture, cells: The frame at the working size and aligned with the background, and its cell means.
        warp: How it was moved, if at all.
        low_rank: Returns its L, which is too large to keep.
        earlier: The luma of the two earlier frames that the segmenter is shown.
        traffic: A mask of the cells that traffic is passing, if any.
        detections: One for each of the components that were ``found``.
        gap: Set if the frame was skipped. ``interpolation.py`` then finds its parts.
    """

    frame: Frame
    picture: Picture
    cells: np.ndarray
    warp: Warp | None
    low_rank: Callable[[], LowRank]
    earlier: list[np.ndarray] | None = None
    traffic: np.ndarray | None = None
    off_scene: bool = False
    found: Segmentation = field(default_factory=Segmentation)
    detections: list[Detection] = field(default_factory=list)
    gap: Gap | None = None
    _expected: tuple[float | None, Sequence[Part | None]] = None, ()

    @property
    def objects(self) -> list[Part]:
        """The parts that were known to be foreground at this frame."""
        return [part for part, each in zip(self.found.parts, self.detections, strict=True) if each.foreground]

    def expected(self, time: float, layout: Layout) -> Sequence[Part | None]:
        """Return each part where its track's velocity takes it by a time, or None if that is out of view."""
        if self._expected[0] != time:
            seconds, velocities = time - self.frame.time, (each.velocity for each in self.detections)
            self._expected = (
                time,
                [
                    part.shifted(round(u * seconds), round(v * seconds), layout)
                    for part, (u, v) in zip(self.found.parts, velocities, strict=True)
                ],
            )
        return self._expected[1]
