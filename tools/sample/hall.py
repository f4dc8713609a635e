"""The empty hall, ray-traced once. Colours are linear RGB."""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from tools.sample import view

HALF_WIDTH, LENGTH, CEILING = 5.0, 15.0, 5.2
TO_SUN = view.unit(np.array([-1.0, 0.82, 0.30], np.float32))
_BAY = 3.0
"""Metres between pillars, with a window in each bay of the left wall."""
_GRAIN = np.random.default_rng(1).random((256, 256), np.float32)

Paint = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""Gives the colours at points (x, y, z)."""


@dataclass(frozen=True)
class Hall:
    """Per-pixel layers. The picture is ``daylight + lamplight``, so that either can be dimmed."""

    daylight: np.ndarray
    lamplight: np.ndarray
    depth: np.ndarray
    floor: np.ndarray


def noise(u: np.ndarray, v: np.ndarray, octaves: int = 4) -> np.ndarray:
    """Return a cloudy texture between -0.5 and 0.5, with features about one unit wide."""
    total = np.zeros(u.shape, np.float32)
    for octave in range(octaves):
        (a, i), (b, j) = (np.modf((axis + 64) * 2**octave) for axis in (u, v))
        for du, dv in np.ndindex(2, 2):
            corner = _GRAIN[(i.astype(int) + du) % 256, (j.astype(int) + dv) % 256]
            total += (corner - 0.5) * (a if du else 1 - a) * (b if dv else 1 - b) / 2 ** (octave + 1)
    return total


def _tint(colour: tuple[float, float, float], shade: np.ndarray) -> np.ndarray:
    return np.array(colour, np.float32) * shade[:, None]


def _cell(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Return a random level that is constant over each unit square."""
    return _GRAIN[np.floor(u).astype(int) % 256, np.floor(v).astype(int) % 256]


def _tiles(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    u, v = (x + z) / 1.1, (x - z) / 1.1
    colour = np.where(((np.floor(u) + np.floor(v)) % 2 == 0)[:, None], [0.60, 0.54, 0.44], [0.40, 0.35, 0.29])
    colour[(u % 1 < 0.02) | (v % 1 < 0.02)] *= 0.65
    colour[np.abs(x) > 3.75] = 0.36, 0.27, 0.20
    colour[np.abs(np.abs(x) - 3.75) < 0.07] = 0.12, 0.14, 0.14
    return colour * (0.9 + 0.16 * _cell(u, v) + 0.4 * noise(3 * x + 9 * _cell(v, u), 5 * z))[:, None]


def _stone(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    joints = np.where(y % 0.6 < 0.018, 0.7, 1)
    return _tint(
        (0.68, 0.62, 0.52), joints * (0.95 + 0.1 * _cell(y / 0.6, y * 0) + 0.3 * noise(5 * (x + z), 7 * y))
    )


def _wood(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    return _tint((0.24, 0.105, 0.04), 1 + noise(26 * x + 2 * z, 3 * y + z))


def _leaves(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    return _tint((0.06, 0.17, 0.04), 1 + 2.4 * noise(16 * (x + z), 16 * y, 2))


def _pane(y: np.ndarray, z: np.ndarray, margin: float = 0) -> np.ndarray:
    """Return whether points of the left wall lie in an arched window."""
    return (y > 1.25 - margin) & (np.hypot(z % _BAY - _BAY / 2, np.maximum(y - 3.3, 0)) < 0.8 + margin)


def _glass(y: np.ndarray, z: np.ndarray) -> np.ndarray:
    return _pane(y, z) & ((z % _BAY - _BAY / 2 + 0.29) % 0.53 > 0.05) & ((y - 1.25) % 0.68 > 0.05)


def _walls(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    along = x + z
    course = y / 0.15
    brick = along / 0.42 + np.floor(course) / 2
    colour = _tint((0.46, 0.22, 0.14), 0.75 + 0.5 * _cell(brick, course) + 0.5 * noise(2 * along, 2 * y))
    colour[(course % 1 < 0.14) | (brick % 1 < 0.05)] = 0.50, 0.44, 0.37
    panelled = y < 1.05
    groove = (np.abs(np.maximum(np.abs(along % 0.75 - 0.375) + 0.07, np.abs(y - 0.55)) - 0.35) < 0.015) | (
        y < 0.1
    )
    colour[panelled] = _tint((0.07, 0.17, 0.16), np.where(groove, 0.5, 1) + 0.3 * noise(9 * along, y))[
        panelled
    ]
    colour[np.abs(y - 1.07) < 0.04] = 0.66, 0.62, 0.54
    colour[(x < 0.01 - HALF_WIDTH) & _pane(y, z, 0.12)] = 0.72, 0.69, 0.62

    back, right = z > LENGTH - 0.01, x > HALF_WIDTH - 0.01
    across = np.where(back, np.abs(x) - 2.9, z % _BAY - _BAY / 2)
    edge = np.maximum(np.abs(across) - 0.75, np.abs(y - 2.2) - 0.55)
    colour[(back | right) & (edge < 0.09)] = 0.55, 0.37, 0.09
    canvas = (back | right) & (edge < 0)
    hills = np.digitize(y + 1.1 * noise(1.5 * along, 1.2 * y, 3), [1.85, 2.05, 2.25, 2.45])
    palette = [
        [0.05, 0.12, 0.06],
        [0.3, 0.33, 0.08],
        [0.1, 0.2, 0.36],
        [0.85, 0.62, 0.33],
        [0.38, 0.56, 0.72],
    ]
    colour[canvas] = np.array(palette)[hills[canvas]]

    arch = np.hypot(x, np.maximum(y - 2.3, 0))
    colour[back & (arch < 1.35)] = 0.68, 0.62, 0.52
    door = back & (arch < 1.1)
    moulding = np.abs(np.maximum(np.abs(np.abs(x) - 0.55), np.abs(y % 1.15 - 0.6) - 0.07) - 0.36) < 0.025
    colour[door] = (_wood(x, y, z) * np.where(moulding | (np.abs(x) < 0.015), 0.4, 1)[:, None])[door]
    spokes = np.arctan2(y - 2.3, x) % (np.pi / 6) > 0.06
    colour[door & (y > 2.4) & (arch < 1) & spokes] = 0.55, 0.72, 0.85
    return colour


@dataclass(frozen=True)
class _Solid:
    """A box, or the ellipsoid that fits in it."""

    centre: tuple[float, float, float]
    half: tuple[float, float, float]
    paint: Paint
    round: bool = False

    def hit(self, origin: np.ndarray, direction: np.ndarray, inside: bool = False) -> np.ndarray:
        """Return the distance along each ray to the surface, or infinity."""
        half = np.array(self.half, np.float32)
        start, step = (origin - np.array(self.centre, np.float32)) / half, direction / half + 1e-9
        if self.round:
            a, b, c = (np.einsum("...i,...i", p, q) for p, q in ((step, step), (start, step), (start, start)))
            root = b * b - a * (c - 1)
            near = (-b - np.sqrt(np.abs(root))) / a
            return np.where((root > 0) & (near > 0), near, np.inf)
        near = np.maximum.reduce(list(((-np.sign(step) - start) / step).T))
        far = np.minimum.reduce(list(((np.sign(step) - start) / step).T))
        return far if inside else np.where((near < far) & (near > 0), near, np.inf)

    def normal(self, points: np.ndarray) -> np.ndarray:
        local = (points - self.centre) / self.half
        if self.round:
            return view.unit(local / self.half)
        return np.eye(3)[np.abs(local).argmax(axis=1)] * np.sign(local)

    def distance(self, points: np.ndarray) -> np.ndarray:
        offset = np.abs(points - np.array(self.centre, np.float32))
        if self.round:
            return np.linalg.norm(offset, axis=1) - self.half[0]
        outside = np.maximum(offset - np.array(self.half, np.float32), 0)
        return np.sqrt(np.einsum("ij,ij->i", outside, outside))


_ROOM = _Solid((0, CEILING / 2, LENGTH / 2 - 1), (HALF_WIDTH, CEILING / 2, LENGTH / 2 + 1), _walls)


def _furniture() -> list[_Solid]:
    solids = []
    for side in (-1, 1):
        for z in (9, 12, 15):
            solids.append(_Solid((side * 4.9, CEILING / 2, z), (0.25, CEILING / 2, 0.27), _stone))
            solids.append(_Solid((side * 4.9, 0.15, z), (0.33, 0.15, 0.35), _stone))
        solids.append(_Solid((side * 3.05, 0.43, 14.5), (0.85, 0.04, 0.25), _wood))
        solids += [_Solid((side * x, 0.2, 14.5), (0.06, 0.2, 0.22), _stone) for x in (2.4, 3.7)]
        solids.append(_Solid((side * 1.7, 0.25, 14.2), (0.24, 0.25, 0.24), _stone))
        solids.append(_Solid((side * 1.7, 1.15, 14.2), (0.36, 0.72, 0.36), _leaves, round=True))
    solids.append(_Solid((-4.45, 0.43, 10.5), (0.25, 0.04, 0.9), _wood))
    solids += [_Solid((-4.45, 0.2, z), (0.22, 0.2, 0.06), _stone) for z in (9.8, 11.2)]
    return solids


def _openness(points: np.ndarray, normals: np.ndarray, solids: list[_Solid]) -> np.ndarray:
    """Return how much of the room's light reaches each point: less in corners and under things."""
    light = np.ones(len(points), np.float32)
    for reach in (0.12, 0.5):
        probe = points + reach * normals
        clear = (np.array(_ROOM.half) - np.abs(probe - _ROOM.centre)).min(axis=1)
        for solid in solids:
            clear = np.minimum(clear, solid.distance(probe))
        light *= 0.62 + 0.38 * np.clip(clear / reach, 0, 1)
    return light


def _sunshine(points: np.ndarray, normals: np.ndarray, solids: list[_Solid]) -> np.ndarray:
    window = points + TO_SUN * ((-HALF_WIDTH - points[:, :1]) / TO_SUN[0])
    sun = _glass(window[:, 1], window[:, 2]) * np.maximum(normals @ TO_SUN, 0)
    lit = np.flatnonzero(sun)
    for solid in solids:
        sun[lit[np.isfinite(solid.hit(points[lit] + 0.01 * normals[lit], TO_SUN))]] = 0
    return cv2.GaussianBlur(sun.reshape(view.SHAPE), (0, 0), 1.6).ravel()


def render_hall() -> Hall:
    """Trace the empty hall at the oversampled size."""
    rays, solids = view.rays().reshape(-1, 3), _furniture()
    depth, owner = _ROOM.hit(view.EYE, rays, inside=True), np.full(len(rays), -1)
    for number, solid in enumerate(solids):
        distance = solid.hit(view.EYE, rays)
        owner[distance < depth] = number
        depth = np.minimum(depth, distance)
    points = view.EYE + rays * depth[:, None]
    x, y, z = points.T
    colour, normals = np.zeros_like(points), np.zeros_like(points)
    for number, solid in enumerate([_ROOM, *solids], -1):
        own = owner == number
        colour[own] = solid.paint(*points[own].T)
        normals[own] = solid.normal(points[own]) * (-1 if solid is _ROOM else 1)
    floor = y < 0.001
    colour[floor] = _tiles(*points[floor].T)

    openness = _openness(points, normals, solids)
    sky = openness * (0.52 - 0.028 * x + 0.16 * normals @ TO_SUN)
    daylight = colour * (
        _tint((0.95, 1, 1.08), sky) + _tint((1.25, 1.05, 0.75), _sunshine(points, normals, solids))
    )
    glass = (x < 0.01 - HALF_WIDTH) & _glass(y, z)
    trees = np.clip(6 * (2.1 - y + 2 * noise(2 * z, 2 * y)), 0, 1)
    daylight[glass] = (_tint((0.62, 0.76, 0.88), 1 - trees) + _tint((0.36, 0.52, 0.26), trees))[glass]
    lamplight = colour * _tint((1.1, 0.95, 0.75), openness * (0.3 + 0.012 * x) * ~glass)
    layers = (layer.astype(np.float32).reshape(*view.SHAPE, 3) for layer in (daylight, lamplight))
    return Hall(next(layers), next(layers), depth.reshape(view.SHAPE), floor.reshape(view.SHAPE))
