"""The first background: learnt from the first pictures, or a photo that is checked against them."""

import copy
import dataclasses

import cv2
import numpy as np

from stream_rpca.analysis.tracking import SALIENT
from stream_rpca.frames import Picture
from stream_rpca.subtraction.background.illumination import relight
from stream_rpca.subtraction.background.model import (
    LEAST_SPREAD,
    PIXEL,
    Background,
    Expectation,
    deviations,
    span_of,
)
from stream_rpca.subtraction.background.registration import Aligner, warp_column
from stream_rpca.subtraction.background.scene_change import another_scene
from stream_rpca.subtraction.background.temporal_mode import temporal_mode
from stream_rpca.subtraction.layout import cell_means
from stream_rpca.subtraction.mask.components import Components, widened
from stream_rpca.subtraction.mask.masker import Detection, Masker

OTHER_LIGHT = 2.5
"""A picture whose gain in any plane is off by more than this factor shows another state of the scene."""
UNKNOWN = (0.01, 0.1)
"""The spread that one picture is given, as shares of the scene's range and of the range nearby."""
JOINING = 5
"""Pixels in the reference picture: the margin that is copied with a component."""
TWIN_AREA = 1.6
"""A ghost and an object of the same colour are one moved thing if their areas match within this factor."""
SAME = 0.06
"""The share of the scene's range within which two sightings are of the same thing."""
BOLD_GHOST = 0.4
"""The share of the scene's range from which a ghost is so surely one that its spread is dropped too."""
CLIP = 6.0
"""First guesses. No residual counts for more in the first spread."""
BOLD = 3.0
"""Spreads of novelty from which a component is kept out of the first spread."""


class Bootstrap:
    """Makes first backgrounds. All pictures are uint8 columns of the masker's layout."""

    def __init__(self, masker: Masker) -> None:
        # A shadow that is in the background is as wrong as its owner, and so is an object's rim.
        stages = dataclasses.replace(masker.stages, shadows=False, rounding=False)
        self._layout, self._masker = masker.layout, Masker(masker.layout, masker.roi, stages)

    def learn(self, anchor: np.ndarray, others: list[np.ndarray]) -> Background:
        """Return the empty scene, placed and lit like ``anchor``. Overwrites ``others``."""
        layout, aligner, known = self._layout, self._aligner(anchor), self._cells(anchor)
        columns = [
            anchor,
            *(each for each in others if self._match(each, anchor, known, aligner) < OTHER_LIGHT),
        ]
        cells, sample = np.array([self._cells(column) for column in columns]), self._masker.sample
        image, agreeing = temporal_mode(layout, columns, cells, span_of(known, sample))
        known = self._cells(image)
        sizes = np.array(
            [self._sizes(column, image, each - known) for column, each in zip(columns, cells, strict=True)]
        )
        nearby = cv2.morphologyEx(known[0], cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
        unknown = (UNKNOWN[0] * span_of(known, sample) + UNKNOWN[1] * nearby) / len(columns)
        guess = (sizes * agreeing[:, None]).sum(axis=0) / np.maximum(
            agreeing.sum(axis=0, dtype=np.float32) - 1, 1
        )
        guess = np.maximum([cv2.blur(plane, (3, 3)) for plane in guess], LEAST_SPREAD)
        background = Background(layout, image, guess + unknown, sample)

        # Then all that is no object teaches the spread, and whoever stood still to win the vote is removed.
        total, count, proposed = guess.copy(), np.ones(layout.grid, np.float32), image.copy()
        for column, each, size in zip(columns, cells, sizes, strict=True):
            found, expected = self._detect(column, each, background)
            if expected.cells is not None:
                size[:PIXEL] = deviations(each - expected.cells)
            bold = np.array(
                [
                    (blob.novelty > BOLD if blob.solid else blob.significance > 3 * BOLD)
                    for blob in found.blobs
                ],
                bool,
            )
            free = widened(layout.cover(found.parts, bold)) == 0
            total += free * np.minimum(size, CLIP * guess)
            count += free
            if self._uncover(found, column, proposed, image, background.span):
                background.replace(image)
        apart = np.abs(background.cells - known).sum(axis=0)
        spread, mended = total / count, widened((apart > BOLD_GHOST * background.span).view(np.uint8)) > 0
        if mended.any():  # What varied there was the object.
            spread[:, mended] = np.median(spread, axis=(1, 2))[:, None]
        return Background(layout, image, spread + unknown / len(columns), sample)

    def adopt(self, photo: np.ndarray, background: Background) -> bool:
        """Put the photo in the place of the background's objects. Return False if it is of another scene.

        Everywhere else the video is the better witness: its light, focus and furniture are today's.
        """
        photo, seen, pictured = photo.copy(), background.column(), copy.copy(background)
        self._match(photo, seen, background.cells, self._aligner(seen))
        if another_scene(self._layout.picture(photo).y, self._layout.picture(seen).y):
            return False
        photo = self._tinted(photo, seen)
        pictured.replace(photo)
        found, _ = self._detect(seen, background.cells, pictured)
        ghosts = np.array([blob.ghost for blob in found.blobs], bool)
        objects = np.array([blob.solid and blob.novelty > SALIENT for blob in found.blobs], bool)
        objects &= ~self._moved(found.parts, objects, ghosts, seen, photo, SAME * background.span)
        self._copy(found.parts, objects, photo, seen)
        background.replace(seen)
        return True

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
        self, found: Detection, column: np.ndarray, proposed: np.ndarray, image: np.ndarray, span: float
    ) -> bool:
        """Mend the image where this picture shows a ghost in it. Return whether there was any such place.

        Two pictures must agree on what is behind, since one that is blurred or askew also lacks edges.
        """
        ghosts = np.array([blob.ghost and blob.significance > SALIENT for blob in found.blobs], bool)
        # Beside a larger object, it may be a part of that, which hides an edge.
        boxes, margin = found.parts.table, self._layout.odd(3 * JOINING)
        near = (boxes[:, None, :2] < boxes[:, 2:4] + margin).all(axis=2)
        larger = (boxes[:, 4] > boxes[:, None, 4]) & np.array([blob.solid for blob in found.blobs], bool)
        ghosts &= ~(near & near.T & larger).any(axis=1)
        if not ghosts.any():
            return False
        apart = cv2.absdiff(*(self._layout.picture(each).y for each in (column, proposed)))
        contrast = np.array([blob.contrast for blob in found.blobs])
        limits = np.clip(SAME * span, contrast / 5, contrast / 2)
        agreed = ghosts & (found.parts.mean(apart) < limits)
        self._copy(found.parts, agreed, column, image)
        self._copy(found.parts, ghosts, column, proposed)
        return bool(agreed.any())

    def _cells(self, column: np.ndarray) -> np.ndarray:
        return self._layout.cells(self._layout.picture(column))

    def _sizes(self, column: np.ndarray, image: np.ndarray, residual: np.ndarray) -> np.ndarray:
        pixels = np.empty((1, *self._layout.grid), np.float32)
        cell_means(
            cv2.absdiff(*(self._layout.picture(each).y for each in (column, image))),
            self._layout.cell,
            pixels[0],
        )
        return np.concatenate([deviations(residual), pixels])

    def _detect(
        self, column: np.ndarray, cells: np.ndarray, background: Background
    ) -> tuple[Detection, Expectation]:
        return self._masker.detect(
            self._layout.picture(column), cells, background, np.zeros(self._layout.grid, np.uint8)
        )

    def _aligner(self, column: np.ndarray) -> Aligner | None:
        masker = self._masker
        return Aligner(self._layout.picture(column).y, masker.roi) if masker.stages.registration else None

    def _match(
        self, column: np.ndarray, anchor: np.ndarray, known: np.ndarray, aligner: Aligner | None
    ) -> float:
        """Move and light a column like the anchor, in place. Return the largest gain that it took."""
        layout, masker = self._layout, self._masker
        warp = aligner.find(layout.picture(column).y) if aligner else None
        if warp is not None:
            column[:] = warp_column(layout, column, warp, onto=anchor)
        own, span = self._cells(column), span_of(known, masker.sample)
        light, back = (
            masker.light(masker.sampled(known), own, span),
            masker.light(masker.sampled(own), known, span),
        )
        relight(layout, column, light)
        return 1 / max(min(light[:, 0].min(), back[:, 0].min()), 1e-3)

    def _copy(self, parts: Components, chosen: np.ndarray, source: np.ndarray, target: np.ndarray) -> None:
        if chosen.any():
            mask = cv2.dilate(
                parts.paint(chosen, np.zeros(self._layout.shape, np.uint8)), self._layout.box(JOINING)
            )
            holes = Components.of(mask, 0, 0)  # What looks like the background behind it goes with the rest.
            np.copyto(
                target,
                source,
                where=self._layout.select(holes.paint(holes.area < parts.area[chosen].max(), mask)),
            )

    def _moved(
        self,
        parts: Components,
        objects: np.ndarray,
        ghosts: np.ndarray,
        seen: np.ndarray,
        photo: np.ndarray,
        levels: float,
    ) -> np.ndarray:
        """Return which objects the photo shows somewhere else: furniture that has been moved."""
        if not (objects.any() and ghosts.any()):
            return np.zeros_like(objects)
        from skimage.measure import label, regionprops  # Slow to import, and only a photo leads here.

        mask = parts.paint(np.ones_like(objects), np.zeros(self._layout.shape, np.uint8))
        regions = regionprops(label(mask, connectivity=1))  # They are in the components' order.
        here, there = (
            np.array([np.median(image[region.slice][region.image], axis=0) for region in regions])
            for image in (self._layout.picture(column).bgr() for column in (seen, photo))
        )
        same_colour = np.abs(here[:, None] - there).max(axis=2, initial=0) < levels
        same_area = np.abs(np.log(parts.area[:, None] / parts.area)) < np.log(TWIN_AREA)
        return objects & (same_colour & same_area & ghosts).any(axis=1)
