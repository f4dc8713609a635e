"""The shapes of objects, in three dimensions, so that their shadows and reflections fall as real ones do.

A point is (forwards, sideways, up) from the ground under the object, in units of its size.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tools.segmenter.drawing.randomness import Random

MAIN, SECOND, DETAIL, DARK = range(4)
"""Materials: a person's coat, trousers, skin and hair, or a car's paint, glass, lamps and tyres."""


class Part(NamedTuple):
    """A line with round ends and this width, or with a width of 0, a polygon."""

    points: ArrayLike
    width: float
    material: int


Shape = Callable[[float], list[Part]]
"""Returns the parts at a phase of the gait, in radians."""


def person(random: Random) -> Shape:
    stride, lean, girth = random.between(0, 0.24), random.between(-0.04, 0.08), random.between(0.75, 1.4)
    hem, stance = 0.5 - 0.25 * random.between(0, 1) ** 3, random.between(0.03, 0.08)
    sleeves, seated = MAIN if random.chance(0.7) else DETAIL, 0.22 * random.chance(0.1)
    reach = [random.normal(0.18, 3) * random.chance(0.3) for _ in range(2)]
    load = []
    if random.chance(0.35):
        at = np.array([random.between(-0.2, 0.2), random.between(-0.2, 0.2), random.between(0.15, 0.65)])
        ends = [at, at + [0, 0, random.between(0.03, 0.15)]]
        load = [Part(ends, random.between(0.08, 0.2), random.count(SECOND, DARK))]

    def parts(phase: float) -> list[Part]:
        found, swing, low = list(load), stride * np.sin(phase), seated
        for side, extra in zip((-1, 1), reach, strict=True):
            lift = stride / 4 * max(side * np.cos(phase), 0)
            foot = np.array([side * swing + low, side * stance, 0.03 + lift])
            knee = (side * swing / 2 + lift + low, side * 0.05, 0.27)
            found.append(Part(np.array([(0, side * 0.045, 0.48 - low), knee]), 0.1 * girth, SECOND))
            found.append(Part(np.array([knee, foot]), 0.07 * girth, SECOND))
            found.append(Part(foot + [[-0.01, 0, -0.01], [0.06, 0, -0.01]], 0.04, DARK))
            shoulder = np.array([lean, side * 0.1 * girth, 0.79 - low])
            hand = np.array([-side * swing * 0.7, side * 0.14 * girth, 0.47 - low + abs(extra[2])])
            hand[:2] += extra[:2]
            found.append(
                Part([shoulder, (shoulder + hand) / 2 - [0.03, 0, 0.02], hand], 0.055 * girth, sleeves)
            )
            found.append(Part([hand, hand], 0.05, DETAIL))
            trunk = [(lean, side * 0.04 * girth, 0.76 - low), (0, side * 0.035 * girth, hem + 0.04 - low)]
            found.append(Part(trunk, 0.15 * girth, MAIN))
        found.append(Part([(lean, 0, 0.84 - low), (lean, 0, 0.88 - low)], 0.06, DETAIL))
        found.append(Part([(lean + 0.01, 0, 0.9 - low), (lean + 0.01, 0, 0.93 - low)], 0.1, DETAIL))
        return [*found, Part([(lean - 0.01, 0, 0.945 - low)] * 2, 0.105, DARK)]

    return parts


def _ring(back: float, front: float, half: float, height: float, corner: float) -> np.ndarray:
    """Return a level rectangle with its corners cut off."""
    xs = [front, front, front - corner, back + corner, back, back, back + corner, front - corner]
    ys = [corner - half, half - corner, half, half, half - corner, corner - half, -half, -half]
    return np.column_stack([xs, ys, np.full(8, height)])


def _walls(lower: np.ndarray, upper: np.ndarray, material: int) -> list[Part]:
    return [Part([lower[n - 1], lower[n], upper[n], upper[n - 1]], 0, material) for n in range(len(lower))]


def vehicle(random: Random) -> Shape:
    """A car, a van or a lorry."""
    half, wide = random.between(0.55, 0.8) * (1.6 if random.chance(0.12) else 1), random.between(0.26, 0.32)
    floor, waist, corner = random.between(0.05, 0.1), random.between(0.26, 0.36), random.between(0.03, 0.11)
    roof = waist + random.log_between(0.13, 0.38)
    back, front = -half * random.between(0.6, 1), half * random.between(0.4, 0.85)
    sill, belt = (
        _ring(-half, half, wide, floor, corner),
        _ring(-half * 0.97, half * 0.96, wide, waist, corner),
    )
    cabin = _ring(back, front, wide * 0.96, waist, 0.03)
    top = _ring(back + random.between(0, 0.25), front - random.between(0.08, 0.28), wide * 0.78, roof, 0.03)
    parts = [*_walls(sill, belt, MAIN), Part(belt, 0, MAIN), Part(top, 0, MAIN)]
    for n, wall in enumerate(_walls(cabin, top, SECOND)):
        parts.append(wall._replace(material=MAIN) if n % 2 == 0 or random.chance(0.08) else wall)
    for end in (-1, 1):
        parts.append(Part([(end * half * 1.01, y * wide, floor + 0.04) for y in (-0.6, 0.6)], 0.06, DARK))
        for side in (-1, 1):
            parts.append(Part([(end * half * 0.62, side * wide * y, 0.1) for y in (0.75, 0.85)], 0.2, DARK))
            lamp = [(end * half * 1.02, side * wide * y, waist - 0.07) for y in (0.5, 0.75)]
            parts.append(Part(lamp, 0.05, DETAIL))
    for _ in range(random.count(0, 8)):  # Trim, grilles, number plates and mirrors.
        side, ring = random.count(0, 7), sill + (belt - sill) * random.between(0.1, 1)
        ends = [ring[side - 1] + (ring[side] - ring[side - 1]) * random.between(0, 1) for _ in range(2)]
        parts.append(
            Part(np.array(ends) * [1.03, 1.05, 1], random.log_between(0.01, 0.08), random.count(1, 3))
        )
    return lambda phase: parts


def animal(random: Random) -> Shape:
    height, trunk, half = (
        random.log_between(0.12, 0.55),
        random.between(0.18, 0.36),
        random.between(0.15, 0.36),
    )
    head = np.array([half + random.between(0.12, 0.28), 0, max(height + random.between(-0.4, 0.35), 0.08)])
    tail = [(-half, 0, height), (-half - random.between(0.1, 0.5), random.between(-0.2, 0.2), head[2] / 2)]
    leg, coat = random.between(0.03, 0.09), MAIN if random.chance(0.7) else SECOND
    body = [
        Part([(-half, 0, height), (half, 0, height)], trunk, MAIN),
        Part(np.array([(half, 0, height), head]), trunk / 2, MAIN),
        Part(head + np.array([[0, 0, 0], [0.08, 0, -0.03]]), trunk / 2, coat),
        Part(tail, random.between(0.015, 0.07), coat),
    ]

    def parts(phase: float) -> list[Part]:
        hips = [(end * half, side * trunk / 4, end * side) for end in (-1, 1) for side in (-1, 1)]
        swing = 0.35 * height * np.sin(phase)
        return body + [Part([(x, y, height), (x + way * swing, y, 0.02)], leg, coat) for x, y, way in hips]

    return parts


def boat(random: Random) -> Shape:
    half, wide, deck = random.between(0.7, 1.4), random.between(0.12, 0.28), random.between(0.1, 0.3)
    rail = _ring(-half, half, wide, deck, wide * 0.9)
    parts = [*_walls(rail * [0.85, 0.8, 0], rail, MAIN), Part(rail, 0, SECOND)]
    for _ in range(random.count(1, 4)):
        x, top = random.between(-0.7, 0.7) * half, deck + random.between(0.1, 0.35)
        parts.append(Part([(x, 0, deck + 0.05), (x, 0, top)], random.between(0.1, 0.25), random.count(0, 3)))
        parts.append(Part([(x, 0, top + 0.1)] * 2, 0.09, DETAIL))
        parts.append(Part([(x, wide, top), (x + random.between(-0.3, 0.3), wide + 0.1, 0)], 0.02, DETAIL))
    return lambda phase: parts


def lump(random: Random) -> Shape:
    """Anything irregular: a bag, a bird, a bicycle."""
    angles = np.sort(random.generator.uniform(0, 2 * np.pi, random.count(4, 12)))
    radii = random.generator.uniform(0.25, 0.45, len(angles))
    outline = [radii * np.cos(angles) * random.between(0.6, 1.7), 0 * radii, 0.4 + radii * np.sin(angles)]
    starts = random.generator.uniform([-0.25, -0.2, 0.2], [0.25, 0.2, 0.6], (random.count(1, 6), 3))
    limbs = [(at, random.normal(0.2, 3), random.log_between(0.03, 0.4), random.count(0, 3)) for at in starts]
    return lambda phase: [
        Part(np.column_stack(outline), 0, MAIN),
        *(
            Part(
                [at, np.abs(at + way + 0.06 * np.sin(phase + 9 * way)) * np.sign([*way[:2], 1])],
                width,
                material,
            )
            for at, way, width, material in limbs
        ),
    ]


def block(random: Random) -> Shape:
    """A plain rectangle or oval, such as a parcel or something too far away to show any detail."""
    half = random.log_between(0.12, 0.9)
    if random.chance(0.55):
        outline = np.array([(-half, 0, 0), (half, 0, 0), (half, 0, 0.8), (-half, 0, 0.8)])
    else:
        angles = np.linspace(0, 2 * np.pi, 20)
        outline = np.column_stack([half * np.cos(angles), 0 * angles, 0.4 + 0.4 * np.sin(angles)])
    parts = [Part(outline, 0, MAIN)]
    if random.chance(0.35):
        inset = outline * [random.between(0.4, 1), 1, random.between(0.2, 0.5)] + [
            0,
            0.01,
            random.between(0, 0.4),
        ]
        parts.append(Part(inset, 0, SECOND))
    return lambda phase: parts


def branch(random: Random) -> Shape:
    """Large leaves, as of a branch that is carried past the lens."""
    along, parts = np.linspace(0, 1, 7), []
    for _ in range(random.count(3, 14)):
        stem, way = random.normal(0.3, 3) + [0, 0, 0.5], random.normal(0.33, 3)
        middle = stem + along[:, None] * way
        across = np.sin(np.pi * along)[:, None] * way[::-1] * [-1, 0, 1] * random.between(0.12, 0.4)
        parts.append(Part(np.concatenate([middle + across, (middle - across)[::-1]]), 0, random.count(0, 1)))
        parts.append(Part([(0, 0, 0.5), stem], 0.015, DARK))
    return lambda phase: parts


SHAPES = {person: 0.36, vehicle: 0.3, animal: 0.09, boat: 0.02, lump: 0.08, block: 0.13, branch: 0.04}
