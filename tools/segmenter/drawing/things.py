"""Objects: their colours and motion, and painting them into a scene with their shadows and reflections."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from tools.segmenter.drawing import shapes
from tools.segmenter.drawing.randomness import (
    COLUMNS,
    ROWS,
    SIZE,
    Random,
    blur,
    coloured,
    mixed,
    plain,
    shifted,
)
from tools.segmenter.drawing.textures import Textures


@dataclass
class Setting:
    """What the objects of one scene have in common.

    Attributes:
        size: Pixels in a person's height, or about a car's length.
        far: They are small, and often blurred or faint.
        thermal, infrared: A thermal camera shows them, or a night camera with its own lamp.
        elevation: Radians by which the camera looks down.
        heading: The direction that most of them take, in radians.
        sun: Where the shadow of a point at unit height falls on the ground, as (right, towards the camera).
        shade, softness: The share of the light that a shadow takes, and its blur as a share of the size.
        ambient: The share that an object takes from the ground and walls around it.
        gloss: The share of an object that the ground reflects.
        cover: The alpha of scenery that stands in front of the objects.
        resting, faint: The chances that an object stands still, and that it barely differs from the ground.
    """

    kind: Callable[[Random], shapes.Shape]
    size: float
    far: bool
    thermal: bool
    infrared: bool
    elevation: float
    heading: float
    sun: np.ndarray
    shade: float
    softness: float
    ambient: float
    gloss: float
    cover: np.ndarray
    on_water: bool
    headlights: bool
    resting: float
    faint: float


def random_setting(random: Random, on_water: bool) -> Setting:
    far, angle = random.chance(0.3), random.between(0, 2 * np.pi)
    angle = np.pi / 2 if random.chance(0.15) else angle  # The camera faces the sun.
    length = random.log_between(0.9, 4.5) if random.chance(0.4) else random.between(0.15, 0.9)
    sunny, thermal = random.chance(0.1 if on_water else 0.2 if far else 0.5), far and random.chance(0.45)
    infrared = not far and random.chance(0.17)
    usual = shapes.animal if infrared and random.chance(0.5) else random.pick(shapes.SHAPES)
    hidden = random.bars() if random.chance(0.12) else np.zeros((SIZE, SIZE), np.float32)
    return Setting(
        kind=shapes.boat if on_water and random.chance(0.6) else usual,
        size=random.log_between(6, 34) if far else random.log_between(26, 230),
        far=far,
        thermal=thermal,
        infrared=infrared,
        elevation=random.between(0.03, 0.75) if random.chance(0.92) else random.between(0.75, 1.5),
        heading=random.between(0, 2 * np.pi),
        sun=length * np.array([np.cos(angle), np.sin(angle)]),
        shade=(random.between(0.35, 0.88) if sunny else random.between(0, 0.35) * (not on_water))
        * (not thermal)
        * (not infrared or random.chance(0.3)),
        softness=random.log_between(0.003, 0.03) if sunny else random.log_between(0.02, 0.15),
        ambient=random.between(0.04, 0.42) * random.chance(0.4) * (not far),
        gloss=random.between(0.05, 0.4) * random.chance(0.5 if on_water else 0.22),
        cover=hidden,
        on_water=on_water,
        headlights=random.chance(0.06),
        resting=0.3 if infrared else 0.2,
        faint=0.45 if far else 0.09,
    )


class Layers(NamedTuple):
    """One object at one time. ``paint`` is premultiplied, and ``shadow`` is the light that is lost."""

    paint: np.ndarray
    alpha: np.ndarray
    opacity: np.ndarray | float
    shadow: np.ndarray
    reflection: np.ndarray | None


class Thing:
    def __init__(self, random: Random, textures: Textures, behind: np.ndarray, setting: Setting) -> None:
        self._setting = setting
        self._kind = kind = setting.kind if random.chance(0.7) else random.pick(shapes.SHAPES)
        self._shape, self._phase = kind(random), random.between(0, 2 * np.pi)
        self._size = size = setting.size * random.between(0.7, 1.3) * (1 if kind is shapes.person else 0.8)
        if kind is shapes.branch:  # A small one could not be told from a tree's.
            self._size = size = max(size, random.between(110, 200))
        heading = setting.heading + np.pi * random.chance(0.3) + float(random.normal(0.1))
        heading = heading if random.chance(0.6) else random.between(0, 2 * np.pi)
        turn = 0 if kind in (shapes.block, shapes.lump, shapes.branch) else heading
        self._turn = np.array([[np.cos(turn), np.sin(turn), 0], [-np.sin(turn), np.cos(turn), 0], [0, 0, 1]])
        roll = float(random.normal(0.4 if random.chance(0.12) else 0.05)) * random.chance(0.7)
        down, up = np.sin(setting.elevation), np.cos(setting.elevation)
        self._view = np.array([[1, 0], [0, down], [0, -max(up, 0.6)]]) * size
        self._view = self._view @ [[np.cos(roll), np.sin(roll)], [-np.sin(roll), np.cos(roll)]]
        self._nearness = np.array([0, up, down])

        centre = random.generator.uniform(-0.1 * size, SIZE + 0.1 * size, 2)
        self.place = centre + [0, 0.4 * size]
        speed = 0 if random.chance(setting.resting) else size * random.log_between(0.04, 7)
        self.velocity = speed * np.array([np.cos(heading), np.sin(heading) * max(down, 0.3)])
        self._pace = min(8 * speed / size, 7) + random.chance(0.3)
        self._exposure = random.between(0, 0.04) * random.chance(0.35)
        self._defocus = (
            random.between(0.4, 1.6) if random.chance(0.6 if setting.far or setting.infrared else 0.1) else 0
        )
        self._defocus *= 2.5 if kind is shapes.branch else 1

        x, y = np.clip(centre, 4, SIZE - 5).astype(int)
        self._choose_colours(random, behind[y - 4 : y + 5, x - 4 : x + 5].mean(axis=(0, 1)))
        pattern = blur(textures.busy(), size / 200)
        depth = random.log_between(0.05, 0.9) * random.chance(0.6 if kind is shapes.block else 0.95)
        depth *= self._contrast * (0.4 if kind is shapes.vehicle else 1) / (1 + 2 * self._defocus)
        depth *= 0.4 if setting.infrared else 1
        self._pattern = (pattern - plain(cv2.mean(pattern)[:3])) * depth * (0.3 + self._colours.mean() / 150)
        if random.chance(0.7):
            self._pattern = coloured(self._pattern[..., 1])
        gleam = random.field(max(size * random.log_between(0.05, 0.5), 2)) * random.between(0, 0.22)
        self._pattern += coloured(
            gleam * self._contrast * (self._colours.mean() + 10) * (kind is not shapes.block)
        )
        if setting.far and random.chance(0.35):  # An engine, a lamp or a glint outshines the rest of it.
            at = centre + random.normal(0.2 * size, 2)
            distance = np.hypot(COLUMNS - at[0], ROWS - at[1]) / max(size * random.between(0.08, 0.2), 1)
            self._pattern += coloured(np.exp(-np.minimum(distance**2, 20)) * random.log_between(15, 120))
        self._shading = 1 + random.normal(random.log_between(0.02, 0.2) * self._contrast, 64)
        # Mist, a long exposure or a camera's noise reduction let the background show through.
        self._opacity = random.between(0.45, 1) if random.chance(0.4 if setting.infrared else 0.04) else 1
        self._under = random.between(0.5, 0.92) * (kind is shapes.vehicle) * (not setting.thermal)
        self._wall = random.normal(0.2 * size, 2) * random.chance(0.5)
        self._spread = size * random.log_between(0.08, 0.3)
        self._glass = _glass(random, centre, size) if not setting.far and random.chance(0.1) else None
        self._wake = None
        if setting.on_water and speed and random.chance(0.6):
            self._wake = np.maximum(random.field(random.between(1.5, 4), SIZE, 4) + 0.7, 0) * random.between(
                15, 90
            )

    def companions(self, random: Random, behind: np.ndarray) -> list["Thing"]:
        """Return others of its kind that go with it, beside it or in file, and touch or overlap it."""
        if self._kind is shapes.person:
            way = self._size * np.array([random.between(0.16, 0.36), float(random.normal(0.12))])
        elif random.chance(0.55):
            way = self._turn[0] @ self._view * random.between(1.05, 1.5)
        else:
            way = (self._turn[1] * random.between(0.5, 0.9) + self._turn[0] * random.normal(0.4)) @ self._view
        way, group = way * random.sign(), [self]
        for _ in range(random.pick({1: 0.55, 2: 0.3, 4: 0.15})):
            other, move = (
                copy.copy(group[-1]),
                way * random.between(0.8, 1.2) + random.normal(0.05 * self._size, 2),
            )
            other.place, other.velocity = other.place + move, self.velocity * random.between(0.85, 1.15)
            other._shape, other._phase, other._glass = self._kind(random), random.between(0, 2 * np.pi), None
            other._view, other._shading = self._view * random.between(0.87, 1.13), np.roll(other._shading, 7)
            if random.chance(0.7):
                x, y = np.clip(other.place - [0, 0.4 * self._size], 4, SIZE - 5).astype(int)
                other._choose_colours(random, behind[y - 4 : y + 5, x - 4 : x + 5].mean(axis=(0, 1)))
            group.append(other)
        return group[1:]

    def _choose_colours(self, random: Random, local: np.ndarray) -> None:
        setting = self._setting
        colours = np.array([random.colour() * (0.3 if random.chance(0.3) else 1) for _ in range(4)])
        colours[shapes.DARK] *= 0.25
        if self._kind is shapes.vehicle:
            if random.chance(0.6):
                colours[shapes.MAIN] = random.between(15, 255) * (1 + random.normal(0.04, 3))
            colours[shapes.SECOND] = random.log_between(12, 150) * (1 + random.normal(0.08, 3))
        elif self._kind is shapes.person and random.chance(0.7):
            colours[shapes.DETAIL] = np.array([0.62, 0.75, 1]) * random.between(60, 230)
        for material in range(3):
            if random.chance(0.16):  # Camouflage, or the colour that a shadow would have.
                gain = random.between(0.85, 1.15) if random.chance(0.6) else random.between(0.3, 0.85)
                colours[material] = local * gain + random.normal(3, 3)
        if self._kind is shapes.person and random.chance(0.2):  # Dark trousers and shoes, with no hue.
            colours[[shapes.SECOND, shapes.DARK]] = local * random.between(0.1, 0.7) + random.normal(2, 3)
        if random.chance(0.15):
            colours[:] = colours[0] * random.generator.uniform(0.85, 1.15, (4, 1))
        if setting.thermal:
            tones = random.generator.uniform(0.6, 1.2, (4, 1)) * [[1], *[[random.pick({1: 5, -1: 1})]] * 3]
            tones[:2] *= (
                random.between(0.03, 0.4) if random.chance(0.4) else 1
            )  # Only its wheels or head are warm.
            colours = local + tones * random.pick({1: 2, -1: 1}) * random.between(30, 140)
        if setting.infrared and random.chance(0.75):  # Fur and cloth are all of one tone, and mostly pale.
            tone = local.mean() + random.pick({1: 3, -1: 1}) * random.log_between(8, 70)
            colours[:] = tone * random.generator.uniform(0.93, 1.07, (4, 1))
        self._contrast = random.log_between(0.05, 0.5) if random.chance(setting.faint) else 1
        self._colours = local + (np.clip(colours, 0, 255) - local) * self._contrast

    def layers(self, time: float) -> Layers:
        setting, place = self._setting, self.place + time * self.velocity
        parts = self._shape(self._phase + time * self._pace)
        points = [np.asarray(part.points) @ self._turn for part in parts]
        order = np.argsort([each.sum(axis=0) @ self._nearness / len(each) for each in points], kind="stable")
        if self._kind is shapes.vehicle:  # What is higher hides what is lower, whichever is nearer.
            order = order[np.argsort([points[n][:, 2].max() > 0.37 for n in order], kind="stable")]

        def draw(ground: np.ndarray | list[list[float]], channels: int, scale: int) -> np.ndarray:
            canvas, view = np.zeros((scale * SIZE, scale * SIZE, channels), np.uint8), ground @ self._view
            for n in order:
                corners = ((points[n] @ view + place) * (8 * scale)).astype(np.int32)
                colour = [*(self._colours[parts[n].material] * self._shading[n]).tolist(), 255][-channels:]
                if width := parts[n].width:
                    thickness = max(round(scale * width * self._size), 1)
                    cv2.polylines(canvas, [corners], False, colour, thickness, cv2.LINE_8, 3)
                else:
                    cv2.fillPoly(canvas, [corners], colour, cv2.LINE_8, 3)
            return cv2.resize(canvas, (SIZE, SIZE), interpolation=cv2.INTER_AREA).astype(np.float32)

        image = draw(np.eye(3), 4, 2)
        across, down = np.minimum(np.abs(self.velocity) * self._exposure / 2, 6).astype(int)
        image = blur(
            cv2.blur(image, (2 * across + 1, 2 * down + 1)) if across or down else image, self._defocus
        )
        alpha = image[..., 3] / 255
        move = np.clip(time * self.velocity, -SIZE, SIZE)
        pattern = shifted(self._pattern, *move)
        paint = np.maximum(cv2.cvtColor(image, cv2.COLOR_BGRA2BGR) + coloured(alpha) * pattern, 0)
        paint, opacity = paint * self._opacity, self._opacity
        if self._glass is not None:
            clear, tint = (shifted(each, *move) for each in self._glass)
            paint, opacity = mixed(paint, tint * coloured(alpha), clear), opacity * (1 - clear)

        light = np.ones_like(alpha)
        if setting.shade:
            cast = draw([[1, 0, 0], [0, 1, 0], [*setting.sun, 0]], 1, 1) / 255
            light -= setting.shade * blur(cast, min(0.6 + setting.softness * self._size, 10))
        if self._under:
            below = draw([[1, 0, 0], [0, 1, 0], [0, 0, 0]], 1, 1) / 255
            light *= 1 - self._under * blur(below, min(0.4 + self._size / 45, 5))
        if setting.ambient:
            light *= 1 - setting.ambient * _haze(shifted(alpha, *self._wall), self._spread)
        reflection = None
        if setting.gloss:
            reflection = setting.gloss * blur(draw(np.diag([1, 1, -0.9]), 4, 1), 1 + min(self._size / 35, 4))
        return Layers(paint, alpha, opacity, (1 - light) * self._contrast, reflection)

    def trace(self, time: float, image: np.ndarray) -> np.ndarray:
        """Return the image with its wake, or the ground that its headlights show."""
        lit = self._setting.headlights and self._kind is shapes.vehicle
        if not self.velocity.any() or (self._wake is None and not lit):
            return image
        (x, y), (u, v) = self.place + time * self.velocity, self.velocity / np.hypot(*self.velocity)
        ahead = (((COLUMNS - x) * u + (ROWS - y) * v) / self._size).astype(np.float32)
        aside = (((COLUMNS - x) * v - (ROWS - y) * u) / self._size).astype(np.float32)
        if self._wake is None:
            beam = np.exp(-np.minimum((ahead - 1.5) ** 2 / 0.7 + aside**2 / 0.15, 20))
            return image * coloured(1 + 1.5 * beam) + coloured(25 * beam)
        wake = np.exp(-np.minimum((ahead + 2) ** 4 / 12 + aside**2 / 0.03, 20))
        return image + coloured(wake * self._wake)


def _glass(random: Random, centre: np.ndarray, size: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the alpha of a part that is glass or mesh, and what it adds to the scene behind it."""
    (x, y), whole = centre + random.normal(0.15 * size, 2), random.chance(0.35)
    width, height = (SIZE * 9 if whole else size * random.log_between(0.08, 0.6) for _ in range(2))
    clear = ((np.abs(COLUMNS - x) < width) & (np.abs(ROWS - y) < height)).astype(np.float32)
    hue = random.normal(random.between(20, 45) if whole else random.between(0, 15), 3)
    tint = plain(hue - hue @ [0.114, 0.587, 0.299] + (random.normal(4) if whole else random.between(7, 30)))
    if random.chance(0.4):
        angle = random.pick({0: 1, np.pi / 2: 1, random.between(0, np.pi): 1})
        phase = (COLUMNS * np.cos(angle) + ROWS * np.sin(angle)) * 2 * np.pi / random.log_between(3.5, 14)
        tint = tint * random.between(0, 0.6) + coloured(np.sign(np.sin(phase)) * random.between(10, 40))
    return clear * random.between(0.85, 1), tint


def _haze(plane: np.ndarray, width: float) -> np.ndarray:
    box = (2 * int(width / 2) + 1,) * 2
    return cv2.blur(cv2.blur(plane, box), box)


class Painted(NamedTuple):
    """A scene with its objects, the visible alpha of each, and the share of the light that shadows take."""

    image: np.ndarray
    alphas: list[np.ndarray]
    shadow: np.ndarray


def painted(scene: np.ndarray, things: list[Thing], setting: Setting, time: float) -> Painted:
    """Paint objects into a scene, the farthest first."""
    layers, image = [thing.layers(time) for thing in things], scene
    if not layers:
        return Painted(scene, [], np.zeros((SIZE, SIZE), np.float32))
    shadow = np.max([each.shadow for each in layers], axis=0)
    for thing in things:
        image = thing.trace(time, image)
    image = image * (1 - coloured(shadow) * plain([0.94, 1, 1.03]))  # The sky that lights a shadow is blue.
    for each in layers:
        if each.reflection is not None:
            mirrored = cv2.cvtColor(each.reflection, cv2.COLOR_BGRA2BGR)
            image = image * coloured(1 - each.reflection[..., 3] / 255) + mirrored
    for each in layers:
        image = image * coloured(1 - each.alpha * each.opacity) + each.paint
    seen = 1 - setting.cover
    return Painted(scene + coloured(seen) * (image - scene), [e.alpha * seen for e in layers], shadow * seen)
