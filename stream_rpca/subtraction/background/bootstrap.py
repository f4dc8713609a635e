"""The first background: learnt from the first pictures, or a photo that is checked against them."""

import dataclasses

import cv2
import numpy as np

from stream_rpca.subtraction.background.illumination import Sample, relight
from stream_rpca.subtraction.background.registration import Aligner, warp_column
from stream_rpca.subtraction.background.scene_change import another_scene
from stream_rpca.subtraction.background.temporal_mode import temporal_mode
from stream_rpca.subtraction.mask.components import Blobs, above
from stream_rpca.subtraction.mask.ghosts import Verdicts, judge
from stream_rpca.subtraction.mask.masker import Masker
from stream_rpca.subtraction.mask.thresholds import UNIT, Noise, exposure_of

OTHER_LIGHT = 2.5
"""A picture whose gain in any plane is off by more than this factor shows another state of the scene."""
SENSITIVITY = 0.8
"""Thresholds. Blobs are cut generously here, so that no rim of an object is left behind."""
JOINING = 5
"""Pixels in the reference picture: blobs this close are judged as one."""
TWIN_AREA = 1.6
"""A ghost and an object of the same colour are one moved thing if their areas match within this factor."""
SAME_LEVELS = 12
"""Grey levels within which two sightings are of the same thing."""


class Bootstrap:
    """Makes first backgrounds. All pictures are uint8 columns of the masker's layout."""

    def __init__(self, masker: Masker, sample: Sample) -> None:
        # A shadow that is in the background is as wrong as its owner.
        self._masker = dataclasses.replace(masker, stages=dataclasses.replace(masker.stages, shadows=False))
        self._layout, self._sample = masker.layout, sample

    def learn(self, anchor: np.ndarray, others: list[np.ndarray]) -> tuple[np.ndarray, Noise]:
        """Return the empty scene, placed and lit like ``anchor``, and its noise. Overwrites ``others``."""
        aligner = self._aligner(anchor)
        matched = [
            anchor,
            *(column for column in others if self._match(column, anchor, aligner) < OTHER_LIGHT),
        ]
        image, noise = temporal_mode(self._layout, matched)
        if self._masker.stages.ghosts:
            self._uncover(image, noise, matched)
        return image, noise

    def adopt(self, photo: np.ndarray, seen: np.ndarray, noise: Noise) -> np.ndarray | None:
        """Return ``seen`` with the photo in place of its objects, or None if the photo is of another scene.

        Everywhere else the video is the better witness: its light, focus and furniture are today's.
        """
        photo = photo.copy()
        self._match(photo, seen, self._aligner(seen))
        if another_scene(self._layout.picture(photo).y, self._layout.picture(seen).y):
            return None
        blobs, solid, verdicts = self._compare(seen, photo, noise)
        objects = solid & ~verdicts.ghost & ~verdicts.light_patch
        objects &= ~self._moved(blobs, objects, solid & verdicts.ghost, seen, photo)
        image = seen.copy()
        self._copy(blobs, objects, photo, image)
        return image

    def _uncover(self, image: np.ndarray, noise: Noise, columns: list[np.ndarray]) -> None:
        """Remove whoever stood still for long enough to win the vote: pictures without them show a ghost.

        Two pictures must agree on what is behind, since one that is blurred or askew also lacks edges.
        """
        proposed, luma = image.copy(), self._layout.spans[0]
        for column in columns:
            blobs, solid, verdicts = self._compare(column, image, noise)
            ghosts = solid & verdicts.ghost
            if ghosts.any():
                apart = cv2.absdiff(
                    column[luma].reshape(self._layout.shape), proposed[luma].reshape(self._layout.shape)
                )
                self._copy(
                    blobs, ghosts & (blobs.count_above(apart, SAME_LEVELS) < blobs.area / 4), column, image
                )
                self._copy(blobs, ghosts, column, proposed)

    def _aligner(self, column: np.ndarray) -> Aligner | None:
        return (
            Aligner(self._layout.picture(column).y, self._masker.roi)
            if self._masker.stages.alignment
            else None
        )

    def _match(self, column: np.ndarray, anchor: np.ndarray, aligner: Aligner | None) -> float:
        """Move and light a column like the anchor, in place. Return the largest gain that it took."""
        layout, places = self._layout, self._sample.places
        warp = aligner.find(layout.picture(column).y) if aligner else None
        if warp is not None:
            column[:] = warp_column(layout, column, warp, onto=anchor)
        seen, known = column[places].astype(np.float32), anchor[places].astype(np.float32)
        light, back = self._sample.light(known[None], seen)[:, 0], self._sample.light(seen[None], known)[:, 0]
        relight(layout, column, light)
        return 1 / max(min(light[:, 0].min(), back[:, 0].min()), 1e-3)

    def _compare(
        self, frame: np.ndarray, image: np.ndarray, noise: Noise
    ) -> tuple[Blobs, np.ndarray, Verdicts]:
        layout = self._layout
        pictures = layout.picture(frame), layout.picture(image)
        smooth = self._masker.smooth_evidence(*pictures, noise, exposure_of(pictures[1]), self._masker.roi)
        differs = above(smooth, UNIT * SENSITIVITY)
        blobs = Blobs(cv2.morphologyEx(differs, cv2.MORPH_CLOSE, layout.box(JOINING)))
        solid = self._masker.solid(blobs, smooth)
        return blobs, solid, judge(blobs, *pictures, solid, layout.scale)

    def _copy(self, blobs: Blobs, chosen: np.ndarray, source: np.ndarray, target: np.ndarray) -> None:
        if chosen.any():
            mask = cv2.dilate(blobs.paint(chosen), self._layout.box(JOINING))
            holes = Blobs(
                cv2.bitwise_not(mask)
            )  # Parts of an object that look like what is behind it go with the rest.
            np.copyto(
                target,
                source,
                where=self._layout.select(holes.paint(holes.area < blobs.area[chosen].max(), mask)),
            )

    def _moved(
        self, blobs: Blobs, objects: np.ndarray, ghosts: np.ndarray, seen: np.ndarray, photo: np.ndarray
    ) -> np.ndarray:
        """Return which objects the photo shows somewhere else: furniture that has been moved."""
        moved = np.zeros_like(objects)
        if objects.any() and ghosts.any():
            apart = np.abs(self._colours(blobs, objects, seen)[:, None] - self._colours(blobs, ghosts, photo))
            growth = np.abs(np.log(blobs.area[objects, None] / blobs.area[ghosts]))
            moved[objects] = ((apart.max(axis=2) < SAME_LEVELS) & (growth < np.log(TWIN_AREA))).any(axis=1)
        return moved

    def _colours(self, blobs: Blobs, chosen: np.ndarray, column: np.ndarray) -> np.ndarray:
        """Return chosen blobs x planes: each one's median colour."""
        from skimage.measure import label, regionprops  # Slow to import, and only a photo leads here.

        size = self._layout.shape[::-1]
        image = np.dstack([cv2.resize(plane, size) for plane in self._layout.planes(column)])
        regions = regionprops(label(blobs.paint(chosen), connectivity=1))  # They are in the blobs' order.
        return np.array([np.median(image[region.slice][region.image], axis=0) for region in regions])
