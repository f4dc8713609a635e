"""One view at one size: each frame's way from its pixels to its tracks, and what is learnt from it."""

import copy
import logging
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np

from stream_rpca.analysis.tracking import Sighting, Tracker
from stream_rpca.frames import Frame, Picture
from stream_rpca.settings import SubtractionSettings
from stream_rpca.subtraction.background.bootstrap import Bootstrap
from stream_rpca.subtraction.background.model import Background, Expectation, ModelState
from stream_rpca.subtraction.background.registration import Aligner, Warp, warp_column
from stream_rpca.subtraction.background.update import UpdateRule
from stream_rpca.subtraction.mask.masker import Detection, Masker
from stream_rpca.util.kernels import load_kernels
from stream_rpca.util.threads import Workers

Preview = Callable[[int, float], Iterator[Picture]]

SCAN_PICTURES, SCAN_SECONDS = 32, 30.0
"""How much of a file is looked at for the first background."""
FIRST_PICTURES = 20
"""How many of the first window's frames are used for it where there is no scan."""
UPDATE_SECONDS = 0.2
"""The background learns from one frame in this time: the frames between add cost and little else."""
LONGEST_UPDATE = 10.0
"""Seconds. One frame never stands for more, whatever the timestamps say."""
ALIGNER_SECONDS = 5.0
"""How long the background's edges are used before they are found anew."""

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Examined:
    """A frame with what was found in it.

    Attributes:
        picture: The frame at the working size and in the background's place.
        image: The background that it was compared with.
        sample: Its cells that the light is fitted on.
        exposure: The background's, at the time.
    """

    frame: Frame
    picture: Picture
    warp: Warp | None
    image: np.ndarray
    sample: np.ndarray
    exposure: float
    found: Detection
    sightings: list[Sighting] = field(default_factory=list)

    def arrived(self) -> np.ndarray:
        """Return which components are objects that were seen to come."""
        return np.array([each.believed and each.track.arrived for each in self.sightings], bool)


class Scene:
    """The background, the masker and the tracker of one view.

    Args:
        photo: The empty scene as a column.
        learnt: The first background, from an earlier run.

    Attributes:
        scanned: The first background came from a look ahead, or an earlier run.
        learning: Whether frames teach the background at all.
        pace: How many times as fast as usual the background learns. The caller freezes it with 0.
    """

    def __init__(
        self,
        masker: Masker,
        settings: SubtractionSettings,
        workers: Workers,
        photo: np.ndarray | None,
        preview: Preview | None,
        learnt: ModelState | None = None,
    ) -> None:
        self._learnt, self.pace = learnt, 1.0
        self.layout, self.masker, self._workers = masker.layout, masker, workers
        self.photo, self._preview = photo, preview if photo is None and settings.scan_ahead else None
        self._fixed = not settings.update_background
        self._absorb_after = math.inf if settings.absorb_after == "never" else settings.absorb_after
        self.tracker = Tracker(2 * self.layout.scale)
        self._shadow_tracker = copy.deepcopy(self.tracker)
        self._rule = UpdateRule(self.layout, self._absorb_after)
        self._covered = np.zeros(self.layout.grid, np.uint8)
        self._last_update = self._last_intact = self._last_tainted = -math.inf
        self._aligner_age = math.inf
        self._aligner: Aligner | None = None
        self._last: Examined | None = None
        self.scanned, self.learning = False, True
        self.background: Background

    def start(self, first: list[Picture]) -> None:
        """Make the background anew from the first pictures, and the photo or a scan ahead."""
        if self._learnt:
            self.background = Background.resumed(self.layout, self._learnt, self.masker.sample)
            self.scanned, self._learnt = True, None
            return
        anchor, bootstrap = first[len(first) // 2], Bootstrap(self.masker)
        columns, self._preview = self._scan(), None
        self.scanned = len(columns) >= FIRST_PICTURES / 2
        if not self.scanned:
            some = first[:: math.ceil(len(first) / FIRST_PICTURES)]
            columns += [self.layout.column(picture) for picture in some if picture is not anchor]
        self.background = bootstrap.learn(self.layout.column(anchor), columns)
        if self.photo is not None and self._fixed:
            self.background.replace(self.photo)
        elif self.photo is not None and not bootstrap.adopt(self.photo, self.background):
            log.warning(
                "The background photo shows another scene than the video, so the background is learnt "
                "from the video. Use a picture taken by this camera."
            )
            self.photo = None
        self.realign()

    def realign(self) -> None:
        """Take note that the background has changed much."""
        self._aligner_age = math.inf

    def forget(self) -> None:
        """Drop the tracks, as after a break in the video."""
        self.tracker.forget()
        self._covered, self._last = np.zeros_like(self._covered), None

    def ends_batch(self, frame: Frame) -> bool:
        """Tell whether the background learns from this frame. Those before it all meet one background."""
        return not 0 <= frame.time - self._last_update < UPDATE_SECONDS - 1e-3

    def examine(self, frames: list[Frame]) -> list[Examined]:
        """Examine frames side by side, track what they show, and learn from the last if it is due."""
        if self._aligner_age >= ALIGNER_SECONDS and self.masker.stages.registration:
            self._known = self.background.column()
            self._aligner, self._aligner_age = Aligner(self.layout.picture(self._known).y, self.masker.roi), 0
        looks = self._workers.map(self._look, frames)
        for examined, _, _ in looks:
            self.track(examined)
        if self.ends_batch(frames[-1]):
            self._learn(*looks[-1])
        return [examined for examined, _, _ in looks]

    def track(self, examined: Examined) -> None:
        frame = examined.frame
        if frame.damaged:  # What was last seen stands, since damage may look like anything.
            last = self._last
            examined.found = last.found if last else Detection(examined.found.light)
            examined.sightings = last.sightings if last else []
        else:
            # A background that had to learn from smeared frames is as wrong as they are, for a while.
            smeared = frame.smeared or 0 <= frame.time - self._last_tainted < LONGEST_UPDATE
            examined.sightings = self.tracker.update(examined.found.blobs, frame.time, smeared)
            self._last = examined

    def compare(self, examined: Examined, column: np.ndarray) -> None:
        """Look at a frame again, with this uint8 column for its background."""
        background = copy.copy(self.background)
        background.replace(column)
        examined.image = background.image
        examined.found, _ = self.masker.detect(
            examined.picture, self.layout.cells(examined.picture), background, self._covered
        )

    def with_shadows(self) -> Examined | None:
        """Look at the last frame again, with shadows kept, or return None if that finds nothing."""
        if (last := self._last) is None:
            return None
        found, masker = last.found, copy.copy(self.masker)
        if found.changed:
            masker.stages = replace(masker.stages, shadows=False)
            cells = self.layout.cells(last.picture)
            found, _ = masker.detect(last.picture, cells, self.background, self._covered)
        sightings = self._shadow_tracker.update(found.blobs, last.frame.time)
        return replace(last, found=found, sightings=sightings) if sightings else None

    def _look(self, frame: Frame) -> tuple[Examined, np.ndarray, Expectation]:
        layout, background = self.layout, self.background
        picture = layout.fitted(frame.picture)
        cells = layout.cells(picture)  # First, which brings the frame into the cache for the aligner.
        warp = self._aligner.find(picture.y) if self._aligner else None
        if warp is not None:
            picture = layout.picture(warp_column(layout, layout.column(picture), warp, onto=self._known))
            cells = layout.cells(picture)
        found, expected = self.masker.detect(picture, cells, background, self._covered)
        sample = self.masker.sampled(cells)
        return (
            Examined(frame, picture, warp, background.image, sample, background.exposure, found),
            cells,
            expected,
        )

    def _learn(self, examined: Examined, cells: np.ndarray, expected: Expectation) -> None:
        frame, found, background = examined.frame, examined.found, self.background
        seconds = min(frame.time - self._last_update, LONGEST_UPDATE) * self.pace
        resumed = frame.after_gap or not -math.inf < self._last_update < frame.time
        # A frozen frame leaves the next one due, so that a caller may teach with single frames.
        self._last_update = frame.time if self.pace else frame.time - UPDATE_SECONDS
        self._covered = self.layout.cover(found.parts, examined.arrived())
        self._last_intact = frame.time if frame.intact else self._last_intact
        harmed = frame.damaged or (frame.smeared and frame.time - self._last_intact < LONGEST_UPDATE)
        if resumed or harmed or not self.learning or not self.pace:
            return
        self._aligner_age += seconds
        self._last_tainted = frame.time if frame.smeared else self._last_tainted
        for_spread, for_image, taken = self._rule.shares(
            found.parts, found.candidates, examined.sightings, cells[0], background.span, seconds
        )
        background.learn(
            examined.picture,
            cells,
            found.light,
            expected,
            seconds,
            (for_spread, for_image, None if self._fixed else taken),
            self._fixed,
        )

    def _scan(self) -> list[np.ndarray]:
        def decode() -> list[np.ndarray]:
            ahead = self._preview(SCAN_PICTURES, SCAN_SECONDS) if self._preview else ()
            return [self.layout.column(picture) for picture in ahead]

        # The kernels take about as long to load as the scan takes, so the two share the time.
        with ThreadPoolExecutor(1, "scan") as thread:
            columns = thread.submit(decode)
            load_kernels()
            return columns.result()
