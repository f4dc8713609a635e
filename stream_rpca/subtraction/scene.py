"""What is known of one camera's view at one size, and the steps that both modes of separation share."""

import logging
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import cv2
import numpy as np

from stream_rpca.frames import Frame, Picture
from stream_rpca.kernels import Workers, start_numba
from stream_rpca.results import Result
from stream_rpca.settings import SolverSettings, SubtractionSettings
from stream_rpca.subtraction.background.bootstrap import Bootstrap
from stream_rpca.subtraction.background.illumination import Sample
from stream_rpca.subtraction.background.local_illumination import shade
from stream_rpca.subtraction.background.model import Background, BackgroundUpdate
from stream_rpca.subtraction.background.registration import Aligner, Warp, restore_mask, warp_column
from stream_rpca.subtraction.background.scene_change import another_scene, same_scene
from stream_rpca.subtraction.layout import Layout, working_shape
from stream_rpca.subtraction.lowrank.fitting import Fitter, Model
from stream_rpca.subtraction.mask.masker import Masker
from stream_rpca.subtraction.mask.thresholds import Noise
from stream_rpca.subtraction.stages import Stages

Preview = Callable[[int, float], Iterator[Picture]]

SCAN_PICTURES, SCAN_SECONDS = 32, 30.0
"""How much of a file is looked at for the first background."""
FIRST_PICTURES = 20
"""How many of the first window's frames are used for it where there is no scan."""
UPDATE_SECONDS = 0.2
"""The background learns from one frame in this time: the frames between add cost and little else."""
LONGEST_UPDATE = 10.0
"""Seconds. One frame never stands for more, whatever the timestamps say."""
SETTLED = 4.0
"""A camera has been knocked, and isn't just shaking, if a stride's shift is this many times its spread."""
LONGEST_BLOCK = 30.0
"""Seconds after which a view that shows nothing of the background is learnt, however restless it is."""
FEWEST_SETTLED = 5
"""Fewer frames than this can't show a spread."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reference:
    """A snapshot of the background, which any thread may read while the background itself learns."""

    column: np.ndarray
    noise: Noise
    aligner: Aligner | None


@dataclass(frozen=True)
class AlignedFrame:
    """A frame, copied into ``column`` at the working size and in the background's place.

    Attributes:
        seconds: The time that the frame stands for in a background update, or 0 if it gives none.
    """

    frame: Frame
    column: np.ndarray
    warp: Warp | None
    seconds: float


@dataclass(frozen=True)
class Setup:
    """What a Separator was asked for. See its arguments."""

    settings: SubtractionSettings
    roi: np.ndarray | None
    model: Model
    stages: Stages


class Scene:
    """The background, the solver and the masker of one view.

    Args:
        first: A picture of the video, for its size and colour matrix.
        photo: The empty scene, BGR, at any size.
    """

    def __init__(
        self, setup: Setup, first: Picture, photo: np.ndarray | None, preview: Preview | None
    ) -> None:
        self.settings, self._stages = setup.settings, setup.stages
        self.shape = first.shape
        self.layout = layout = Layout(
            working_shape(first.shape, self.settings.max_height), self.settings.grey, first.matrix
        )
        self.workers = Workers(self.settings.threads, layout.shape[0] * layout.shape[1])
        self._roi = self._full_roi = None
        if setup.roi is not None:
            self._roi, self._full_roi = (_binary(setup.roi, shape) for shape in (layout.shape, self.shape))
        sample = Sample(layout, self._roi)
        self._masker = Masker(layout, self._roi, setup.stages)
        self._bootstrap = Bootstrap(self._masker, sample)
        solver = self.settings.only(SolverSettings)
        self.fitter = Fitter(layout, sample, solver, setup.model, setup.stages, self.workers)
        self._photo = None if photo is None else layout.column(Picture.from_bgr(photo, first.matrix))
        self._preview = preview if photo is None and self.settings.scan_ahead else None
        self._last_update, self._last_seen = -math.inf, math.inf
        self.scanned = False
        self.background: Background

    def start(self, first: list[Picture]) -> None:
        """Make the background anew from the first pictures, and the photo or a scan ahead."""
        settings, anchor = self.settings, first[len(first) // 2]
        columns, self._preview = self._scan(), None
        self.scanned = len(columns) >= FIRST_PICTURES / 2
        if not self.scanned:
            some = first[:: math.ceil(len(first) / FIRST_PICTURES)]
            columns += [self.layout.column(picture) for picture in some if picture is not anchor]
        image, noise = self._bootstrap.learn(self.layout.column(anchor), columns)
        if self._photo is not None:
            adopted = (
                self._bootstrap.adopt(self._photo, image, noise)
                if settings.update_background
                else self._photo
            )
            if adopted is None:
                log.warning(
                    "The background photo shows another scene than the video, so the background is learnt "
                    "from the video. Use a picture taken by this camera."
                )
                self._photo = None
            else:
                image = adopted
        absorb_after = math.inf if settings.absorb_after == "never" else settings.absorb_after
        self.background = Background(self.layout, image, noise, absorb_after, not settings.update_background)

    def _scan(self) -> list[np.ndarray]:
        def decode() -> list[np.ndarray]:
            ahead = self._preview(SCAN_PICTURES, SCAN_SECONDS) if self._preview else ()
            return [self.layout.column(picture) for picture in ahead]

        # Numba takes about as long to start as the scan takes, so the two share the time.
        with ThreadPoolExecutor(1, "scan") as thread:
            columns = thread.submit(decode)
            start_numba()
            return columns.result()

    def reference(self) -> Reference:
        column = self.background.column()
        aligner = Aligner(self.layout.picture(column).y, self._roi) if self._stages.alignment else None
        return Reference(column, self.background.noise.copy(), aligner)

    def update_seconds(self, frame: Frame) -> float:
        """Return the time that this frame updates the background by, or 0. Ask once a frame, in order."""
        if frame.after_gap or not -math.inf < self._last_update <= frame.time:
            self._last_update = frame.time
        waited = frame.time - self._last_update
        if frame.damaged or waited < UPDATE_SECONDS - 1e-3:
            return 0.0
        self._last_update = frame.time
        return min(waited, LONGEST_UPDATE)

    def align(self, frame: Frame, row: np.ndarray, seconds: float, reference: Reference) -> AlignedFrame:
        self.layout.column(frame.picture, row)
        warp = reference.aligner.find(self.layout.picture(row).y) if reference.aligner else None
        if warp is not None:
            row[:] = warp_column(self.layout, row, warp, onto=reference.column)
        return AlignedFrame(frame, row, warp, seconds)

    def finish(
        self, aligned: AlignedFrame, low_rank: Callable[[], np.ndarray], light: np.ndarray, noise: Noise
    ) -> tuple[Result, BackgroundUpdate | None]:
        """Make the frame's mask from its column of L."""
        layout, column, warp, shape = self.layout, low_rank(), aligned.warp, self.shape
        if self._stages.shading and (shaded := shade(layout, aligned.column, column)) is not None:
            column = shaded
        detection = self._masker.detect(layout.picture(aligned.column), layout.picture(column), noise)
        mask = restore_mask(detection.mask, warp, shape)
        if self._full_roi is not None and mask is not detection.mask:
            mask &= self._full_roi
        if aligned.seconds and mask is detection.mask:
            mask = mask.copy()  # The caller may draw on theirs.

        def background() -> Picture:
            moved = (
                low_rank()
                if warp is None
                else warp_column(layout, low_rank(), cv2.invertAffineTransform(warp))
            )
            return layout.picture(moved).resized(shape)

        update = (
            BackgroundUpdate(aligned.column, column, detection, light, aligned.seconds)
            if aligned.seconds
            else None
        )
        return Result(aligned.frame, mask, background), update

    def update(self, recent: list[AlignedFrame], updates: list[BackgroundUpdate]) -> bool:
        """Bring the background up to date with the latest frames. Return whether they show a new view."""
        self._last_seen = min(self._last_seen, recent[0].frame.time)
        may_change = len(recent) >= FEWEST_SETTLED and self.settings.update_background
        known = self.layout.planes(self.background.image)[0]
        first, last = (self.layout.picture(recent[end].column).y for end in (0, -1))
        if self._roi is not None:
            first, last = (np.where(self._roi, luma, known) for luma in (first, last))
        if not may_change or not another_scene(known, last):
            self._last_seen = recent[-1].frame.time
            self.background.learn(updates)
            return may_change and self._follow_knock(recent)
        if not same_scene(first, last) and recent[-1].frame.time - self._last_seen < LONGEST_BLOCK:
            return False  # The view is blocked, or still changing: there is nothing to learn from.
        # The camera has been turned, or light has come after pitch dark.
        self._photo, self._last_seen = None, recent[-1].frame.time
        self.start([aligned.frame.picture for aligned in recent])
        return True

    def _follow_knock(self, recent: list[AlignedFrame]) -> bool:
        warps = [aligned.warp for aligned in recent if aligned.warp is not None]
        if len(warps) < len(recent):
            return False
        height, width = self.layout.shape
        corners = np.array([[0, width], [0, height], [1, 1]])
        shifts = np.array([warp @ corners - corners[:2] for warp in warps])
        if np.linalg.norm(shifts.mean(axis=0)) < SETTLED * np.linalg.norm(shifts.std(axis=0)):
            return False
        self.background.move(np.median(warps, axis=0), self.layout.column(recent[-1].frame.picture))
        return True

    def picture(self, reference: Reference) -> Picture:
        return self.layout.picture(reference.column).resized(self.shape)


def _binary(mask: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    return cv2.resize((mask != 0).astype(np.uint8) * 255, shape[::-1], interpolation=cv2.INTER_NEAREST)
