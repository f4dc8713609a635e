"""One training example: what the detector knows at a frame, and the true labels of its pixels."""

from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from stream_rpca.subtraction.background.learning import residual_sizes
from stream_rpca.subtraction.background.model import CELL, COLOUR, PIXEL, ZERO, Background
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.candidates import LIGHT_ERROR
from tools.segmenter.drawing import scenery, shapes
from tools.segmenter.drawing.camera import Camera
from tools.segmenter.drawing.focus import focused
from tools.segmenter.drawing.light import Light
from tools.segmenter.drawing.randomness import SIZE, Random, blur, shifted
from tools.segmenter.drawing.textures import Textures
from tools.segmenter.drawing.things import Setting, Thing, painted, random_setting

OBJECT, SHADOW, GHOST, UNSCORED, CORE = 1, 2, 4, 8, 16
"""The bits of a label. A core is the middle of one object, and touches no other core."""
CORE_RADIUS = 1.2
"""In standard deviations of the object's pixels about their mean."""
HISTORY = 5
"""The frames from which a scene's background and noise scale are made."""
LAYOUT = Layout((SIZE, SIZE))


class Example(NamedTuple):
    """The network's four inputs, as the package's ``segmenter`` module describes them, and the labels."""

    fine: np.ndarray
    half: np.ndarray
    noise: np.ndarray
    span: np.ndarray
    labels: np.ndarray


def draw_example(random: Random, textures: Textures, focus: bool = False) -> Example:
    """Draw any scene, or with ``focus``, mostly one of the kinds in ``focus.py``."""
    still, kind = scenery.still_scene(random, textures), random.pick(scenery.KINDS)
    view = kind(random, textures, still)
    view = scenery.shaken(random, view) if random.chance(0.27) else view
    setting = random_setting(random, on_water=kind is scenery.water)
    camera, light = (
        Camera(random, grey=setting.thermal or setting.infrared),
        Light(random, still) if random.chance(0.32) else None,
    )
    if focus and random.chance(0.8):
        setting, camera = focused(random, setting)
    crowd = min(90 / setting.size, 5) * random.between(0, 1.5)
    busy = random.chance(0.11)
    count = 0 if random.chance(0.08) else 1 + random.generator.poisson(crowd + 5 * busy)
    empty = view(0, 1)
    things = [Thing(random, textures, empty, setting) for _ in range(count)]
    if random.chance(0.3):
        things = things[:2] + [other for each in things[:2] for other in each.companions(random, empty)]
    things.sort(key=lambda each: each.place[1])

    # The earlier frames are nearer at the start of a video, and much further off in a time-lapse.
    pace = random.pick({1: 0.88, random.between(0.1, 0.6): 0.07, random.log_between(3, 60): 0.05})
    times = [-random.between(0.6, 1) * pace, -random.between(0.15, 0.33) * pace, 0]
    wind, exposure = random.log_between(0.7, 2.1), float(random.normal(0.35)) * random.chance(0.1)
    images = []
    for time in times:
        now = painted(view(time, wind), things, setting, time)
        image = light.at(now.image, time) if light else now.image
        images.append(image * float(np.exp(exposure * max(time, -1))))
    labels = _labels(now.alphas, now.shadow, setting)
    if random.chance(0.025):
        _smear(random, images, labels)
    learnt = [times[0] - n - random.between(0, 1) for n in range(HISTORY, 0, -1)]
    frames = camera.film([view(time, 1) for time in learnt] + images, learnt + times)

    low_rank, noise = _background(random, frames[:HISTORY])
    if things and random.chance(0.7 if busy else 0.08):
        _add_trails(
            random,
            _difference(camera, empty, painted(empty, things, setting, 0).image),
            things[0].velocity,
            setting.size,
            low_rank,
            noise,
        )
    elif random.chance(0.3):
        moving = [each for each in things if each.velocity.any()]
        if moving and random.chance(0.3):  # It has set off from there.
            before = painted(empty, moving[:1], setting, -random.log_between(0.3, 4))
        else:
            its_setting = replace(setting, kind=shapes.block) if random.chance(0.25) else setting
            gone = Thing(random, textures, empty, its_setting)
            before = painted(empty, [gone], setting, 0)
        ghost = _labels(before.alphas, before.shadow * 0.6, setting) > 0
        if _add_ghost(random, _difference(camera, empty, before.image), ghost, low_rank, noise):
            labels[ghost & (labels != OBJECT)] |= GHOST
    light_error = _add_errors(random, low_rank, frames[-1][:SIZE], light, camera.contrast)
    column = np.clip(low_rank + 0.5, 0, 255).astype(np.uint8)
    noise = Background.of(LAYOUT, column, noise).noise + light_error

    (seen, *chroma), (known, *known_chroma) = LAYOUT.planes(frames[-1].ravel()), LAYOUT.planes(column)
    _leave_out_invisible(labels, now.alphas, frames[-1].ravel() - low_rank, noise)
    labels[_cores(now.alphas) & (labels & OBJECT > 0)] |= CORE
    earlier = [_shrunk(frame[:SIZE], 2) for frame in (frames[-2], frames[-3])]
    span = max(200 * min(camera.contrast, 1.1) * random.log_between(0.5, 1.1), 16)
    half = np.array([*earlier, *chroma, *known_chroma])
    return Example(
        np.array([seen, known]), half, noise.astype(np.float16), np.array(span, np.float32), labels
    )


def _shrunk(plane: np.ndarray, factor: int) -> np.ndarray:
    return cv2.resize(plane, None, fx=1 / factor, fy=1 / factor, interpolation=cv2.INTER_AREA)


def _labels(alphas: list[np.ndarray], shadow: np.ndarray, setting: Setting) -> np.ndarray:
    labels = (shadow > 0.1).astype(np.uint8) * SHADOW
    for alpha in alphas:
        labels[alpha > (0.25 if setting.far else 0.35)] = OBJECT
    return labels


def _cores(alphas: list[np.ndarray]) -> np.ndarray:
    """Return the middle of what shows of each object. The nearest object comes last."""
    cores, hidden, crowded = np.zeros((3, SIZE, SIZE), bool)
    for alpha in reversed(alphas):
        shown = (alpha > 0.3) & ~hidden
        points = np.argwhere(shown)
        if len(points) > 4:
            offsets = points - points.mean(axis=0)
            distances = (offsets @ np.linalg.inv(np.cov(points.T) + np.eye(2)) * offsets).sum(axis=1)
            core = np.zeros((SIZE, SIZE), np.uint8)
            core[tuple(points[distances < CORE_RADIUS**2].T)] = 1
            cores |= (core > 0) & ~crowded
            crowded |= cv2.dilate(core, np.ones((7, 7))) > 0
        hidden |= shown
    return cores


def _smear(random: Random, images: list[np.ndarray], labels: np.ndarray) -> None:
    """Repeat one row down to the bottom, as a decoder does that has lost the rest of a frame."""
    row = random.count(1, SIZE - 16)
    source = images[-1][row - 1] if random.chance(0.6) else images[-1][random.count(0, SIZE - 1)]
    row = row if random.chance(0.7) else 0
    for image in images[random.count(0, 2) :]:
        image[row:] = source
    labels[row:] = 0


def _sizes(residual: np.ndarray) -> np.ndarray:
    """Return a residual column as the planes of a noise scale."""
    planes = LAYOUT.planes(residual)
    cells = np.array([_shrunk(plane, side) for plane, side in zip(planes, LAYOUT.sides, strict=True)])
    sizes = np.abs(residual_sizes(cells))
    sizes[PIXEL] = _shrunk(np.abs(planes[0]), LAYOUT.cell)
    return sizes


def _background(random: Random, frames: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return a float column and its noise scale, as learnt from these frames."""
    columns = np.array(frames, np.float32).reshape(len(frames), -1)
    mean = columns.mean(axis=0)
    noise = np.mean([_sizes(column - mean) for column in columns], axis=0) * 1.15
    noise = np.array([blur(plane, 0.7) for plane in noise]) * random.log_between(0.7, 1.4)
    if random.chance(0.1):  # It has been raised by something that has since stopped.
        noise *= 1 + _shrunk(random.region(6), LAYOUT.cell) * random.between(0, 3)
    # The first background is made of the frames that agree, and for a camera at first of just one.
    return random.pick({0: 0.75, 0.6: 0.12, 1: 0.13}) * (columns[0] - mean) + mean, noise


def _difference(camera: Camera, empty: np.ndarray, image: np.ndarray) -> np.ndarray:
    return camera.ideal(image).ravel().astype(np.float32) - camera.ideal(empty).ravel()


def _add_ghost(
    random: Random, error: np.ndarray, where: np.ndarray, low_rank: np.ndarray, noise: np.ndarray
) -> bool:
    """Put into the background some or all of an object that has gone. Return whether that can be seen."""
    share = min(random.between(0.2, 2), 1)
    low_rank += share * error
    visible = np.abs(LAYOUT.planes(error)[0]) * share > 3 * noise[PIXEL].mean() + 2
    if random.chance(0.4):
        noise += _sizes(error) * random.log_between(0.02, 0.25)
    return share > 0.3 and visible[where].sum() > 10


def _add_trails(
    random: Random,
    error: np.ndarray,
    velocity: np.ndarray,
    size: float,
    low_rank: np.ndarray,
    noise: np.ndarray,
) -> None:
    """Give the background and its noise scale what they would have learnt from earlier objects."""
    way = velocity / (np.hypot(*velocity) + 1e-6)
    steps = np.linspace(-random.between(0, 1), 1, 9) * -min(size * random.log_between(0.3, 8), SIZE / 2)

    def along_lane(plane: np.ndarray) -> np.ndarray:
        scale = len(plane) / SIZE
        copies = [shifted(plane, *(way * step * scale)) for step in steps]
        return blur(np.mean(copies, axis=0), min(abs(steps[1] - steps[0]) * scale / 2, 3))

    share = random.log_between(0.03, 0.5)
    noise += np.array([along_lane(plane) for plane in _sizes(error)]) * random.log_between(0.15, 2)
    low_rank += share * np.concatenate([along_lane(plane) for plane in LAYOUT.planes(error)], axis=None)


def _add_errors(
    random: Random, low_rank: np.ndarray, seen: np.ndarray, light: Light | None, contrast: float
) -> np.ndarray:
    """Give L the errors that the solver's has. Return what its change of light adds to each cell's noise."""
    luma, blue, red = planes = LAYOUT.planes(low_rank)
    learnt = luma.copy()
    if light:
        gain = light.fitted_gain()
        for plane, zero in zip(planes, ZERO.flat, strict=True):
            plane[:] = (plane - zero) * cv2.resize(gain, plane.shape) + zero
    elif random.chance(0.2):  # The objects have pulled it towards them.
        bumps = random.count(2, 6)
        ratios = cv2.resize((seen + 1.0) / (np.abs(luma) + 1), (bumps, bumps), interpolation=cv2.INTER_AREA)
        pull = (ratios.clip(0.5, 1.5) - 1) * random.generator.uniform(0, 0.9, ratios.shape)
        luma += (luma - 16) * cv2.resize(pull, luma.shape)
    if random.chance(0.05):  # It was learnt in other light: by infrared, or before the lamps came on.
        luma += (blue + red - 256).repeat(2, 0).repeat(2, 1) * random.normal(0.25)
        luma += random.field(random.between(1, 4)) * random.between(0, 3)
        kept, learnt = random.between(0, 1) * random.chance(0.4), 16 + (luma - 16) * random.between(0.15, 0.8)
        for plane in (blue, red):
            plane[:] = plane.mean() + kept * (plane - plane.mean())
    if random.chance(0.12):  # The focus or the alignment has changed.
        luma[:] = shifted(blur(luma, random.between(0, 1)), *random.normal(0.35, 2))
    error = LIGHT_ERROR * _shrunk(np.abs(luma - learnt), LAYOUT.cell)
    luma += random.field(60) * random.log_between(0.1, 4) * contrast
    for plane in (blue, red):
        plane += random.field(40, SIZE // 2) * random.log_between(0.05, 1.5) * (plane.std() > 0)
    return error


def _leave_out_invisible(
    labels: np.ndarray, alphas: list[np.ndarray], residual: np.ndarray, noise: np.ndarray
) -> None:
    """Mark as unscored the objects that nobody could see, since they would only teach guessing."""
    luma, blue, red = LAYOUT.planes(residual)
    colour = cv2.resize(cv2.blur(np.hypot(blue, red), (2, 2)), luma.shape) / cv2.resize(
        noise[COLOUR], luma.shape
    )
    scale = cv2.resize(noise[CELL] + noise[PIXEL], luma.shape) / 2
    strength = np.maximum(np.abs(cv2.blur(luma, (3, 3))) / scale, colour / 1.5)
    for alpha in alphas:
        inside = alpha > 0.25
        around = (cv2.dilate(inside.view(np.uint8), np.ones((21, 21))) > 0) & (labels == 0)
        usual = 1.3 * min(strength[around].mean(), 2.5) if around.any() else 0
        if inside.any() and (strength[inside].mean() - usual) * np.sqrt(min(inside.sum(), 900)) < 8:
            labels[inside] |= UNSCORED
