"""Jointed figures that walk through the hall, and their shadows."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from tools.sample import view
from tools.sample.hall import TO_SUN, noise

Colour = tuple[float, float, float]

_STRIDE = 1.45
"""Metres covered in two steps."""
_EASING = np.linspace(-0.3, 0.3, 25)
"""Seconds over which a change of pace or direction is spread."""
_SHOES = (0.02, 0.018, 0.016)
_TO_LIGHT = view.unit(np.array([-0.7, 0.7, -0.45]))


class Limb(NamedTuple):
    """All points within ``radius`` of a line."""

    start: np.ndarray
    end: np.ndarray
    radius: float
    colour: Colour


@dataclass(frozen=True)
class Person:
    """A figure, and its route as (seconds, x, z) points."""

    route: list[tuple[float, float, float]]
    coat: Colour
    trousers: Colour
    skin: Colour
    hair: Colour
    height: float = 1.75
    bag: Colour | None = None

    def limbs(self, time: float) -> list[Limb]:
        """Return the figure's parts at this time, or none if it isn't on its route."""
        times, xs, zs = np.array(self.route).T
        if not times[0] <= time <= times[-1]:
            return []
        legs = np.hypot(np.diff(xs), np.diff(zs))
        walked = np.interp(time + _EASING, times, np.append(0, legs.cumsum()))
        x, z = (np.interp(time + _EASING, times, axis).mean() for axis in (xs, zs))
        # Headings are looked up by distance, so that someone who stops keeps facing the same way.
        ahead = walked.mean() + np.array([-0.35, 0.35])
        dx, dz = (np.diff(np.interp(ahead, np.append(0, legs.cumsum()), axis))[0] for axis in (xs, zs))
        forward = view.unit(np.array([dx, 0, dz]))
        scale = self.height / 1.75
        axes = scale * np.array([np.cross([0, 1, 0], forward), [0, 1, 0], forward])
        vigour = min(1, (walked[-1] - walked[0]) / np.ptp(_EASING) / 1.2)
        parts = self._pose(2 * np.pi * walked.mean() / (_STRIDE * scale), vigour)
        place = np.array([x, 0, z])
        return [Limb(a @ axes + place, b @ axes + place, r * scale, colour) for a, b, r, colour in parts]

    def _pose(self, phase: float, vigour: float) -> list[Limb]:
        """Return the parts in the body's own axes: right, up, forward."""

        def swing(joint: np.ndarray, length: float, angle: float) -> np.ndarray:
            return joint + length * np.array([0, -np.cos(angle), np.sin(angle)])

        def part(a: object, b: object, radius: float, colour: Colour) -> None:
            parts.append(Limb(np.array(a, float), np.array(b, float), radius, colour))

        parts: list[Limb] = []
        for side, turn in ((-1, phase), (1, phase + np.pi)):
            hip, shoulder = np.array([0.085 * side, 0.92, 0]), np.array([0.2 * side, 1.41, 0])
            thigh = vigour * (0.08 + 0.4 * np.sin(turn))
            bend = vigour * (0.1 + 0.85 * max(0, np.cos(turn + 0.5)) ** 2)
            knee = swing(hip, 0.43, thigh)
            ankle = swing(knee, 0.43, thigh - bend)
            part(hip, knee, 0.085, self.trousers)
            part(knee, ankle, 0.062, self.trousers)
            part(ankle, swing(ankle, 0.15, 1.4 + 0.7 * (thigh - bend)), 0.048, _SHOES)
            carrying = self.bag is not None and side == 1
            arm = -vigour * np.sin(turn) * (0.12 if carrying else 0.42)
            elbow = swing(shoulder, 0.29, arm) + np.array([0.035 * side, 0, 0])
            wrist = swing(elbow, 0.24, arm + (0.05 if carrying else 0.2 + 0.25 * vigour))
            part(shoulder, elbow, 0.056, self.coat)
            part(elbow, wrist, 0.046, self.coat)
            part(swing(wrist, 0.04, arm), swing(wrist, 0.08, arm + 0.3), 0.038, self.skin)
            part((0.06 * side, 0.95, 0), (0.075 * side, 1.36, 0.01), 0.125, self.coat)
            if carrying and self.bag:
                for drop in (0.18, 0.23, 0.28, 0.33, 0.38):
                    part(
                        np.add(wrist, (0.02, -drop, -0.15)),
                        np.add(wrist, (0.02, -drop, 0.15)),
                        0.055,
                        self.bag,
                    )
        part((0, 1.45, 0.01), (0, 1.58, 0.02), 0.048, self.skin)
        part((0, 1.6, 0.035), (0, 1.65, 0.03), 0.088, self.skin)
        part((0, 1.63, -0.005), (0, 1.675, 0.01), 0.094, self.hair)
        # Keeping the lower foot on the floor gives the body its rise and fall.
        lowest = np.array([0, min(min(p.start[1], p.end[1]) - p.radius for p in parts), 0])
        return [p._replace(start=p.start - lowest, end=p.end - lowest) for p in parts]


def draw_limb(limb: Limb, rays: np.ndarray, depth: np.ndarray, image: np.ndarray, light: float) -> tuple:
    """Paint a limb into ``image`` and ``depth`` where it is nearest, and return the pixels' indices."""
    ends, scale = view.project(np.array([limb.start, limb.end]))
    margin = 1.4 * limb.radius * scale.max() + 2
    left, top = np.maximum(ends.min(axis=0) - margin, 0).astype(int)
    right, bottom = np.maximum(ends.max(axis=0) + margin, 0).astype(int)
    ray = rays[top:bottom, left:right]
    axis, offset = limb.end - limb.start, limb.start - view.EYE
    # The limb is drawn as the ball, on its line, that lies closest to each ray.
    slant = ray @ axis
    along = np.clip((slant * (ray @ offset) - offset @ axis) / (axis @ axis - slant**2 + 1e-9), 0, 1)
    centre = offset + along[..., None] * axis
    closest = (centre * ray).sum(axis=-1)
    chord = limb.radius**2 - (centre**2).sum(axis=-1) + closest**2
    distance = closest - np.sqrt(np.abs(chord))
    seen = (chord > 0) & (distance < depth[top:bottom, left:right])
    normal = (ray[seen] * distance[seen, None] - centre[seen]) / limb.radius
    folds = 1 + 0.55 * noise(22 * along[seen] * np.linalg.norm(axis), 2 * normal[:, 0], 2)
    shade = (0.42 + 0.12 * normal[:, 1] + 0.75 * np.maximum(normal @ _TO_LIGHT, 0)) * folds * light
    rows, columns = np.nonzero(seen)
    pixels = rows + top, columns + left
    image[pixels], depth[pixels] = shade[:, None] * limb.colour, distance[seen]
    return pixels


def shadows(limbs: list[Limb]) -> np.ndarray:
    """Return the share of light, for each pixel of the floor, that the figures let through."""
    through = np.ones((view.HEIGHT, view.WIDTH), np.float32)
    # A long, faint shadow away from the windows, and a short one from the lamps overhead.
    for to_light, strength, blur in (
        (TO_SUN + np.array([0, 0.5, 0]), 0.3, 3.0),
        (np.array([0, 1, 0]), 0.25, 2.5),
    ):
        cover = np.zeros(through.shape, np.uint8)
        for limb in limbs:
            ends = np.array([limb.start, limb.end])
            points, scale = view.project(ends - ends[:, 1:2] * to_light / to_light[1])
            a, b = np.round(16 * points / view.OVERSAMPLING).astype(int).tolist()
            width = max(1, round(1.2 * limb.radius * scale.mean() / view.OVERSAMPLING))
            cv2.line(cover, a, b, 255, width, cv2.LINE_AA, shift=4)
        through *= 1 - strength / 255 * cv2.GaussianBlur(cover.astype(np.float32), (0, 0), blur)
    return cv2.resize(through, view.SHAPE[::-1])
