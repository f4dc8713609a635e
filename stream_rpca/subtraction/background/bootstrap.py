"""The first background: learnt from the first pictures, or a photo that is checked against them."""

import logging
import math
from collections.abc import Callable, Iterator

import cv2
import numpy as np

from stream_rpca.frames import Picture
from stream_rpca.settings import SubtractionSettings
from stream_rpca.subtraction.background.learning import residual_sizes
from stream_rpca.subtraction.background.model import (
    CLIPPED,
    LEAST_NOISE,
    PIXEL,
    SENSOR_NOISE,
    Background,
    LowRank,
    span_of,
)
from stream_rpca.subtraction.background.registration import Aligner, warp_column
from stream_rpca.subtraction.background.temporal_mode import temporal_mode
from stream_rpca.subtraction.background.view import FEW, is_flat, likeness, most_typical
from stream_rpca.subtraction.layout import cell_means
from stream_rpca.subtraction.lowrank.gain import fit_gain
from stream_rpca.subtraction.lowrank.solver import WindowSolver
from stream_rpca.subtraction.mask.candidates import OWNED
from stream_rpca.subtraction.mask.filters import groups_within, smaller_groups, widened
from stream_rpca.subtraction.mask.masker import Masker, Segmentation
from stream_rpca.subtraction.mask.parts import Part, cover, paint
from stream_rpca.subtraction.tracking.component import Component
from stream_rpca.subtraction.tracking.tracker import SURE
from stream_rpca.util.threads import one_blas_thread

Preview = Callable[[int, float], Iterator[Picture]]

SCAN_PICTURES, SCAN_SECONDS = 32, 30.0
"""How much of a file is looked at for the first background."""
FIRST_PICTURES = 20
"""How many of the first window's frames are used for it where there is no scan."""
OTHER_LIGHT = 2.5
"""A picture whose gain in any plane is off by more than this factor shows another state of the scene."""
UNKNOWN = (0.01, 0.1)
"""The noise scale that one picture is given, as shares of the scene's range and of the range nearby."""
JOINING = 5
"""Pixels in the reference picture: the margin that is copied with a component."""
TWIN_AREA = 1.6
"""A ghost and an object of the same colour are one moved thing if their areas match within this factor."""
SAME = 0.06
"""The share of the scene's range within which two pictures show the same thing."""
SURE_GHOST = 0.4
"""The share of the scene's range from which a ghost is so surely one that its noise scale is dropped too."""
PLAIN_GHOST = 10
"""Noise scales. Under this, a ghost in a restless place may be a tuft of grass that a gust has bent."""
SCRAP = 0.005
"""The share of the frame under which a difference from the photo may be a scrap of someone who was there."""
VOTES = 3
"""The pictures that must agree on what is behind a ghost. Two may both be smeared."""
CLIP = 6.0
"""First guesses. No residual counts for more in the first noise scale."""


log = logging.getLogger(__name__)


class Bootstrap:
    """Makes first backgrounds. A column is a uint8 picture in the masker's layout.

    Attributes:
        known: A background from before, which is used once, as it is.
        photo: The empty scene as a column.
        preview: Gives pictures from further on in the input. It is used once.
    """

    def __init__(self, masker: Masker, solver: WindowSolver, settings: SubtractionSettings) -> None:
        # A shadow that is in the background is as wrong as its owner.
        self._masker = Masker(masker.layout, masker.stages, keep_shadows=True)
        self._layout, self._solver = masker.layout, solver
        self._settings = settings
        self.known: Background | None = None
        self.photo: np.ndarray | None = None
        self.preview: Preview | None = None

    def first_background(self, first: list[Picture]) -> tuple[Background, np.ndarray, bool]:
        """Return the background, a typical picture's cells of luma, and whether it is complete."""
        layout, (known, self.known) = self._layout, (self.known, None)
        if known:
            return known, known.cells[0], True
        columns = self._scan()
        complete = len(columns) >= FIRST_PICTURES / 2
        some = first[:: math.ceil(len(first) / FIRST_PICTURES)]
        lumas = [layout.cells(layout.fitted(picture))[0].copy() for picture in some]
        anchor = some.pop(
            typical := most_typical(lumas, [self._cells(column)[0].copy() for column in columns])
        )
        with one_blas_thread():
            columns += [] if complete else map(layout.column, some)
            background = self._learn(layout.column(anchor), columns)
        if self.photo is not None:
            background = self._with_photo(self.photo.copy(), background)
        return background, lumas[typical], complete

    def _scan(self) -> list[np.ndarray]:
        preview, self.preview = self.preview, None
        return [self._layout.column(each) for each in preview(SCAN_PICTURES, SCAN_SECONDS)] if preview else []

    def _learn(self, anchor: np.ndarray, others: list[np.ndarray]) -> Background:
        """Return the empty scene, placed and lit like ``anchor``. Overwrites ``others``."""
        layout, aligner, known = self._layout, self._aligner(anchor), self._cells(anchor)
        columns = [each for each in others if self._match(each, anchor, known, aligner) < OTHER_LIGHT]
        if len(columns) < FIRST_PICTURES / 2:  # Otherwise it may be among them, and would vote for itself.
            columns.insert(0, anchor)
        cells = np.array([self._cells(column) for column in columns])
        image, agreeing = temporal_mode(layout, columns, cells, span_of(layout, known))
        known = self._cells(image)
        sizes = np.empty((len(columns), 4, *layout.grid), np.float32)
        for column, each, size in zip(columns, cells, sizes, strict=True):
            size[:] = self._sizes(column, image, each - known)
        nearby = cv2.morphologyEx(known[0], cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
        unknown = (UNKNOWN[0] * span_of(layout, known) + UNKNOWN[1] * nearby) / len(columns)
        votes = np.maximum(agreeing.sum(axis=0, dtype=np.float32) - 1, 1)
        guess = sizes.sum(axis=0, where=agreeing[:, None] > 0) / votes
        if len(sizes) >= 6:  # A mean is swayed by what creeps. For noise, it is twice the lower third.
            guess = np.minimum(
                guess, [2.5 * np.sort(sizes[:, plane], axis=0)[len(sizes) // 3] for plane in range(4)]
            )
        guess = np.maximum([cv2.blur(plane, (3, 3)) for plane in guess], LEAST_NOISE)
        background = Background.of(layout, image, guess + unknown)
        self._solver.restart()
        low_ranks = self._solver.solve(list(cells), background, np.zeros(layout.grid, np.uint8))

        # All that is no object teaches the noise scale. Whoever stood still to win the vote is removed.
        total, count, proposed = guess.copy(), np.ones(layout.grid, np.float32), image.copy()
        votes = np.zeros(layout.grid, np.uint8)
        for column, each, size, solved in zip(columns, cells, sizes, low_ranks, strict=True):
            low_rank = LowRank.lit(background, (light := solved()).gains, light.offsets)
            found = self._masker.segment(layout.picture(column), each, low_rank)
            size[:PIXEL] = np.abs(residual_sizes(each - low_rank.cells)[:PIXEL])
            likely = [
                part for part, it in zip(found.parts, found.components, strict=True) if it.confidence > 0
            ]
            free = widened(cover([*likely, *found.ghosts], layout)) == 0
            total += free * np.minimum(size, CLIP * guess)
            count += free
            if self._uncover(found, column, proposed, votes, image, background):
                background = background.with_column(image)
        apart = np.abs(background.cells - known).sum(axis=0)
        noise, fixed = total / count, widened((apart > SURE_GHOST * background.span).view(np.uint8)) > 0
        if fixed.any():  # What varied there was the object.
            noise[:, fixed] = np.median(noise, axis=(1, 2))[:, None]
        return Background.of(layout, image, noise + unknown / len(columns))

    def _with_photo(self, photo: np.ndarray, background: Background) -> Background:
        """Return the background with the photo in the place of its objects. Overwrites ``photo``.

        Everywhere else the video is more reliable: its light, focus and furniture are today's. A fixed
        background is the photo as it was given.
        """
        layout, seen, cells = self._layout, background.column(), background.cells
        fixed = None if self._settings.update_background else photo.copy()
        self._match(photo, seen, cells, self._aligner(seen))
        if fixed is None and not is_flat(luma := self._cells(photo)[0]) and likeness(luma, cells[0]) < FEW:
            log.warning(
                "The background photo shows another scene than the video, so the background is learnt "
                "from the video. Use a picture taken by this camera."
            )
            self.photo = None
            return background
        photo = self._tinted(photo, seen)
        # Someone who stands and fidgets has raised the noise scale, and would hide behind it.
        calm = np.minimum(background.raw_noise, background.calm_noise[:, None, None])
        pictured = Background.of(layout, photo, calm)
        low_rank = LowRank.lit(pictured, *fit_gain(cells, pictured.cells, background.span))
        found = self._masker.segment(layout.picture(seen), cells, low_rank)
        if (candidates := found.candidates) is None:
            return background.with_column(seen if fixed is None else fixed)
        moved = self._moved(found, seen, photo, SAME * background.span)
        sure = [part for part, it in zip(found.parts, found.components, strict=True) if it.confidence > SURE]
        objects = cover((part for part in sure if part not in moved), layout)
        # An object's candidate holds its shadow and its faint parts, and a small one may be a scrap of it.
        objects = widened(objects | groups_within(candidates, objects, OWNED))
        others = candidates & ~groups_within(candidates, cover([*moved, *found.ghosts], layout), 0)
        cells = (
            (objects | smaller_groups(others, SCRAP * objects.size))
            .repeat(layout.cell, 0)
            .repeat(layout.cell, 1)
        )
        self._copy(cells[: layout.shape[0], : layout.shape[1]], photo, seen)
        noise = background.raw_noise
        noise = np.where(
            widened(objects, 5), np.minimum(noise, np.median(noise, axis=(1, 2), keepdims=True)), noise
        )
        return Background.of(layout, seen if fixed is None else fixed, noise)

    def _tinted(self, photo: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """Give the photo the video's white balance, which mixes the planes, so that no gain can."""
        theirs, ours = (self._layout.picture(column).bgr() for column in (photo, seen))
        old, new = (image[::4, ::4].reshape(-1, 3).astype(float) for image in (theirs, ours))
        apart = np.abs(new - old).sum(axis=1)
        alike = apart <= 2 * np.median(apart)
        terms = np.column_stack([old, np.full(len(old), 255)])[alike]
        # The ridge keeps the colours that a nearly grey scene says nothing of.
        change = np.linalg.solve(terms.T @ terms + len(terms) * np.eye(4), terms.T @ (new - old)[alike])
        mix = np.eye(3, 4) + change.T * [1, 1, 1, 255]
        return self._layout.column(Picture.from_bgr(cv2.transform(theirs, mix), self._layout.matrix))

    def _uncover(
        self,
        found: Segmentation,
        column: np.ndarray,
        proposed: np.ndarray,
        votes: np.ndarray,
        image: np.ndarray,
        background: Background,
    ) -> bool:
        """Fix the image where this picture shows a ghost in it. Return whether there was any such place.

        Several pictures must agree on what is behind, since one that is blurred or askew also lacks
        edges. ``votes`` counts, for each cell, those that have agreed with ``proposed``.
        """
        layout, alone, agreed = self._layout, [], []
        luma, proposal, known = (layout.picture(each).y for each in (column, proposed, image))
        for ghost in found.ghosts:
            # Beside a larger object, it may be a part of that, which hides an edge.
            box = Component(*ghost.box, ghost.area)
            if any(
                each.area > box.area and max(each.gaps(box)) < layout.odd(3 * JOINING)
                for each in found.components
            ):
                continue
            apart, contrast = (ghost.mean(cv2.absdiff(luma, other)) for other in (proposal, known))
            noise = ghost.mean_of_cells(background.noise[PIXEL])
            if noise > SENSOR_NOISE and contrast < PLAIN_GHOST * noise:
                continue
            alone.append(ghost)
            agrees = apart < np.clip(SAME * background.span, contrast / 5, contrast / 2)
            np.copyto(votes[ghost.cells], votes[ghost.cells] * agrees + 1, where=ghost.shares > 0)
            if agrees and ghost.mean_of_cells(votes) > VOTES - 0.5:
                agreed.append(ghost)
        self._copy(paint(agreed, layout), column, image)
        self._copy(paint(alone, layout), column, proposed)
        return bool(agreed)

    def _cells(self, column: np.ndarray) -> np.ndarray:
        return self._layout.cells(self._layout.picture(column))

    def _sizes(self, column: np.ndarray, image: np.ndarray, residual: np.ndarray) -> np.ndarray:
        pixels = np.empty((1, *self._layout.grid), np.float32)
        cell_means(
            cv2.absdiff(*(self._layout.picture(each).y for each in (column, image))),
            self._layout.cell,
            pixels[0],
        )
        return np.concatenate([np.abs(residual_sizes(residual)[:PIXEL]), pixels])

    def _aligner(self, column: np.ndarray) -> Aligner | None:
        masker = self._masker
        return Aligner(self._layout.picture(column).y) if masker.stages.registration else None

    def _match(
        self, column: np.ndarray, anchor: np.ndarray, known: np.ndarray, aligner: Aligner | None
    ) -> float:
        """Move and light a column like the anchor, in place. Return the largest gain that it took."""
        layout = self._layout
        warp = aligner.find(layout.picture(column).y) if aligner else None
        if warp is not None:
            column[:] = warp_column(layout, column, warp, onto=anchor)
        own, span = self._cells(column), span_of(layout, known)
        (gains, offsets), (back, _) = (
            fit_gain(*pair, span, layout.ignored) for pair in ((known, own), (own, known))
        )
        luma = layout.picture(column).y
        clipped = luma >= CLIPPED
        for plane, gain, offset in zip(layout.planes(column), gains.flat, offsets.flat, strict=True):
            cv2.addWeighted(plane, float(gain), plane, 0, float(offset), plane)
        np.maximum(
            luma, layout.picture(anchor).y, out=luma, where=clipped
        )  # They may have been any brighter.
        return 1 / max(min(gains.min(), back.min()), 1e-3)

    def _copy(self, mask: np.ndarray, source: np.ndarray, target: np.ndarray) -> None:
        """Copy a mask's pixels, with a margin. What looks like the background within it goes too."""
        if area := cv2.countNonZero(mask):
            mask = widened(mask, self._layout.odd(JOINING))
            outlines, nesting = cv2.findContours(mask, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
            holes = [
                each
                for each, up in zip(outlines, nesting[0, :, 3], strict=True)
                if up >= 0 and cv2.contourArea(each) < area
            ]
            np.copyto(
                target, source, where=self._layout.select(cv2.drawContours(mask, holes, -1, (255,), -1))
            )

    def _moved(self, found: Segmentation, seen: np.ndarray, photo: np.ndarray, levels: float) -> list[Part]:
        """Return the objects that the photo shows elsewhere, as a ghost: furniture that has been moved."""
        here, there = (self._layout.picture(column).bgr() for column in (seen, photo))

        def colour(part: Part, image: np.ndarray) -> np.ndarray:
            """Return the median, since a ghost's outline is rough."""
            under = image[part.window]
            return np.median(under[part.pixels[: under.shape[0], : under.shape[1]] > 0], axis=0)

        return [
            part
            for part in found.parts
            for ghost in found.ghosts
            if 1 / TWIN_AREA < part.area / ghost.area < TWIN_AREA
            and np.abs(colour(part, here) - colour(ghost, there)).max() < levels
        ]
