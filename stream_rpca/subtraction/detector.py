"""The detector's one pass over the frames of one view.

frames -> align -> window -> PCPSF -> M, L, noise -> segmenter -> tracker
                               ^                                    |
                               +----------- W, X, noise <-----------+
"""

import dataclasses
import math

import cv2
import numpy as np

from stream_rpca.frames import Frame
from stream_rpca.settings import SubtractionSettings
from stream_rpca.subtraction.background.learning import Learner
from stream_rpca.subtraction.background.model import Background, LowRank
from stream_rpca.subtraction.background.registration import Aligner, Warp, settled_warp, warp_column
from stream_rpca.subtraction.background.update import UpdateRule
from stream_rpca.subtraction.lowrank.solver import WindowSolver
from stream_rpca.subtraction.mask.filters import widened
from stream_rpca.subtraction.mask.masker import Masker, Segmentation, Work
from stream_rpca.subtraction.mask.parts import cover
from stream_rpca.subtraction.mask.segmenter import Logits
from stream_rpca.subtraction.motion.changes import ChangeDetector
from stream_rpca.subtraction.motion.flow import TrafficFinder
from stream_rpca.subtraction.motion.history import History
from stream_rpca.subtraction.observation import Gap, Observation
from stream_rpca.subtraction.skipping import QUIET_GAP, USUAL_GAP, can_skip, next_gap, runs_of
from stream_rpca.subtraction.tracking.tracker import SPARSE_SECONDS, SURE, Tracker
from stream_rpca.util.threads import Workers

UPDATE_SECONDS = 0.25
"""The background learns from one frame in this time: the frames between add cost and little else."""
LONGEST_UPDATE = 10.0
"""Seconds. One frame never stands for more, whatever the timestamps say."""
SIDE_SECONDS = 0.5
"""The most that W may lag behind the background, at low latency."""
ALIGNER_SECONDS = 5.0
"""How long the background's edges are used before they are found anew."""


class Detector:
    """Finds the objects in frames, and learns the background from the rest.

    Attributes:
        speed: How many times as fast as usual the background learns. 0 freezes it.
        last: The latest frame that was tracked.
    """

    def __init__(
        self,
        background: Background,
        masker: Masker,
        solver: WindowSolver,
        settings: SubtractionSettings,
        workers: Workers,
    ) -> None:
        self.background, self.masker, self.speed = background, masker, 1.0
        self._layout, self._solver, self._settings, self._workers = masker.layout, solver, settings, workers
        self._learner = Learner(self._layout, fixed=not settings.update_background)
        absorb_after = math.inf if settings.absorb_after == "never" else settings.absorb_after
        self._rule = UpdateRule(self._layout, absorb_after)
        self._last_update = self._last_intact = self._last_smeared = -math.inf
        self._aligner: Aligner | None = None
        self._side = background
        self.replace_background(background)
        self.restart()

    def restart(self) -> None:
        """Drop the window and the tracks, as after a gap. The background is kept."""
        self._solver.restart()
        self._tracker = Tracker(self._layout.shape, 2 * self._layout.scale)
        self._changes, self._traffic = ChangeDetector(self._layout), TrafficFinder(self._layout)
        self._history = History()
        self._objects = np.zeros(self._layout.grid, np.uint8)
        self.last: Observation | None = None
        self._gap = USUAL_GAP
        self._warps: list[Warp | None] = []

    @property
    def crowded(self) -> bool:
        """Objects cover a quarter of the view, so they may come to cover all of it."""
        return cv2.countNonZero(self._objects) > self._objects.size / 4

    def replace_background(self, background: Background) -> None:
        self.background, self._aligner_age, self._side_age = background, math.inf, math.inf

    def align(self, frame: Frame) -> Observation:
        """Bring a frame to the working size and to the background's place."""
        layout, background = self._layout, self.background
        if self._aligner_age >= ALIGNER_SECONDS and self.masker.stages.registration:
            self._known = background.column()
            self._aligner, self._aligner_age = Aligner(layout.picture(self._known).y), 0
        picture = layout.fitted(frame.picture)
        cells = layout.cells(picture)  # First, since it brings the pixels into the processor's cache.
        warp = self._aligner.find(picture.y) if self._aligner else None
        if warp is not None:
            picture = layout.picture(warp_column(layout, layout.column(picture), warp, onto=self._known))
            cells = layout.cells(picture)
        return Observation(frame, picture, cells, warp, lambda: LowRank.lit(background))

    def process(self, observations: list[Observation]) -> None:
        """Solve the window that ends with these frames, find their objects, and learn from them."""
        seen = [each for each in observations if not each.off_scene]
        if not seen:
            return
        # A single frame uses the last one's W for a while, because X must be made anew for each W.
        if len(seen) > 1 or self._side_age >= SIDE_SECONDS:
            self._side, self._side_age = self.background, 0.0
        frames = [(each.frame.time, each.picture.y, each.cells[0]) for each in seen]
        traffic = self._traffic.find(frames, self._side) if self.masker.stages.traffic else [None] * len(seen)
        low_ranks = self._solver.solve([each.cells for each in seen], self._side, self._objects)

        for each, low_rank, busy in zip(seen, low_ranks, traffic, strict=True):
            each.low_rank, each.traffic = low_rank, busy
            each.earlier = self._history.add(each.frame.time, each.picture.y)
        quiet = self.last is not None and self.last.found.candidates is None
        gap = QUIET_GAP if quiet else self._gap
        runs = list(runs_of(seen, self.last, gap if self.masker.stages.skipping else -math.inf))
        works = (self._prepare(run[-1]) for run in runs)
        inferred = (
            self._workers.map(self.masker.infer, works, lambda work: bool(work.crops))
            if len(runs) > 1
            else (self.masker.infer(work, self._workers) for work in works)
        )
        for run, (work, logits) in zip(runs, inferred, strict=True):
            self._segment(run[-1], work, logits)
            self._advance(run, work.low_rank)
        self._gap = next_gap(seen) if len(seen) > 2 else self._gap
        self._objects = self._rule.occupied
        self._follow_camera(seen)

    def with_shadows(self) -> Observation | None:
        """Return the last frame with its objects' shadows joined to them, or None if it has no objects."""
        last, layout = self.last, self._layout
        if last is None or not last.objects:
            return None
        masker = Masker(layout, self.masker.stages, self.masker.sensitivity, keep_shadows=True)
        found = masker.segment(last.picture, last.cells, last.low_rank(), last.earlier)
        near = widened(cover(last.objects, layout))
        pairs = list(zip(found.parts, found.components, strict=True))
        patches = {each.patch for part, each in pairs if part.mean_of_cells(near)}
        return dataclasses.replace(
            last, found=Segmentation([part for part, each in pairs if each.patch in patches])
        )

    def _prepare(self, seen: Observation) -> Work:
        return self.masker.prepare(seen.picture, seen.cells, seen.low_rank(), seen.earlier, seen.traffic)

    def _segment(self, seen: Observation, work: Work, logits: list[Logits]) -> None:
        last, held = self.last, []
        if last:
            pairs = zip(last.expected(seen.frame.time, self._layout), last.detections, strict=True)
            held = [part for part, each in pairs if part and each.foreground]
        seen.found = self.masker.finish(work, logits, held)

    def _advance(self, run: list[Observation], low_rank: LowRank) -> None:
        """Track up to the last of a run, which has been segmented. Segment the others only where needed."""
        (*between, seen), last = run, self.last
        if last and between and not can_skip(last, run, low_rank.background.noise, self.masker):
            first, second = run[: len(run) // 2], run[len(run) // 2 :]
            work, logits = self.masker.infer(self._prepare(first[-1]))
            self._segment(first[-1], work, logits)
            self._advance(first, work.low_rank)
            self._advance(second, low_rank)
            return
        self._track(seen, low_rank)
        if last and between:
            gap = Gap(last, seen)
            for each in between:
                each.gap, each.detections = gap, seen.detections
        if not 0 <= seen.frame.time - self._last_update < UPDATE_SECONDS - 1e-3:
            self._learn(seen, low_rank)

    def _track(self, observation: Observation, low_rank: LowRank) -> None:
        frame, last = observation.frame, self.last
        if frame.damaged:  # What was last seen stands, since damage may look like anything.
            observation.found, observation.detections = (
                (last.found, last.detections) if last else (Segmentation(), [])
            )
            return
        self._rule.lights.follow(observation.found.candidates)
        sparse = last is not None and frame.time - last.frame.time > SPARSE_SECONDS
        components = self._changes.mark(observation.found.components, observation.cells, low_rank, sparse)
        # Amid smears only travel counts, and a background that learnt from them is wrong for a while.
        smeared = frame.smeared or 0 <= frame.time - self._last_smeared < LONGEST_UPDATE
        sure = math.inf if smeared else SURE
        observation.detections, self.last = (
            self._tracker.update(components, frame.time, sure),
            observation,
        )

    def _learn(self, observation: Observation, low_rank: LowRank) -> None:
        frame, cells = observation.frame, observation.cells
        seconds = min(frame.time - self._last_update, LONGEST_UPDATE) * self.speed
        resumed = frame.after_gap or not -math.inf < self._last_update < frame.time
        # A frozen frame leaves the next one due, so that a caller may teach with single frames.
        self._last_update = frame.time if self.speed else frame.time - UPDATE_SECONDS
        self._last_intact = frame.time if frame.intact else self._last_intact
        harmed = frame.damaged or (frame.smeared and frame.time - self._last_intact < LONGEST_UPDATE)
        if resumed or harmed or not self.speed:
            return
        self._aligner_age, self._side_age = self._aligner_age + seconds, self._side_age + seconds
        self._last_smeared = frame.time if frame.smeared else self._last_smeared
        update = self._rule.update(
            observation.found, observation.detections, cells[0], self.background.span, seconds
        )
        self.background = self._learner.learn(
            self.background, observation.picture, cells, low_rank, update, seconds
        )

    def _follow_camera(self, observations: list[Observation]) -> None:
        """Move the background if the camera has stayed shifted for a stride."""
        self._warps += [each.warp for each in observations]
        if len(self._warps) >= self._settings.stride:
            warp, self._warps = settled_warp(self._warps, self._layout.shape), []
            if warp is not None and self.speed and self._settings.update_background:
                frame = self._layout.column(observations[-1].frame.picture)
                self.replace_background(self.background.moved(warp, frame))
                self._solver.restart()
