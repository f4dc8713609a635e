"""The empty scene, with the things that move in it and are no objects."""

from collections.abc import Callable

import cv2
import numpy as np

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

View = Callable[[float, float], np.ndarray]
"""Returns the scene at a time in seconds, in a wind that is so many times its usual strength."""


def still_scene(random: Random, textures: Textures) -> np.ndarray:
    image = textures.ground() if random.chance(0.55) else textures.busy()
    for _ in range(random.count(0, 2)):
        other = textures.busy() if random.chance(0.65) else textures.ground()
        image = mixed(image, other, random.region(0.6) if random.chance(0.6) else random.bars())
    if random.chance(0.15):  # Shade that is always there.
        image *= coloured(1 - random.between(0.2, 0.7) * random.region(random.log_between(0.6, 5)))
    return image


def _varying(random: Random, draw: Callable[[], np.ndarray], fastest: float) -> Callable[[float], np.ndarray]:
    """Return a function of time that mixes some random fields, and keeps their spread."""
    fields = np.array([draw() for _ in range(6)])
    rates, phases = fastest * random.generator.uniform(0.3, 1, 6), random.generator.uniform(0, 7, 6)
    return lambda time: np.tensordot((np.sin(rates * time + phases) / 3**0.5).astype(np.float32), fields, 1)


def _extent(random: Random) -> np.ndarray:
    whole = np.ones((SIZE, SIZE), np.float32)
    return random.region(random.log_between(1, 8)) if random.chance(0.85) else whole


def calm(random: Random, textures: Textures, still: np.ndarray) -> View:
    return lambda time, wind: still


def leaves(random: Random, textures: Textures, still: np.ndarray) -> View:
    grain, reach = random.log_between(1.5, 9), random.log_between(0.5, 7)
    crown = blur(_extent(random), 6) * 3 - 3  # It thins out towards its edge.
    density = random.fractal(grain * 3, random.between(0.6, 1)) + crown
    cover = (density > random.between(-1.5, 1)).astype(np.float32)
    if random.chance(0.4):  # Single leaves show, in sprays with gaps between them.
        sprays, cover = random.field(grain * 7) + crown > random.between(-1.2, 0.3), np.zeros_like(cover)
        for x, y, angle in random.generator.uniform(0, SIZE, (int(min(9000 / grain**2, 900)), 3)).tolist():
            if sprays[int(y), int(x)]:
                cv2.ellipse(cover, ((x, y), (2 + 2 * grain, 1 + grain), angle), (1,), -1)
    cover = blur(cover, 0.6)
    if random.chance(0.5):  # A strong wind, often with the sky behind.
        reach, sky = random.log_between(3, 14), plain(random.between(170, 250) + random.normal(10, 3))
        still = mixed(still, sky, (crown > random.between(-3.2, -1)) * random.chance(0.7))
    shading = coloured(1 + random.between(0.1, 0.6) * random.fractal(grain + 1, 0.9))
    tree = np.dstack([plain(random.colour() * 0.7) * shading, cover])
    sway = _varying(
        random,
        lambda: np.array([0.85 * random.field(90) + 0.14 * random.field(12) for _ in range(2)]),
        random.log_between(0.5, 10),
    )

    def view(time: float, wind: float) -> np.ndarray:
        dx, dy = sway(time) * reach * wind**1.6
        moved = cv2.remap(tree, COLUMNS + dx, ROWS + dy, cv2.INTER_LINEAR, None, cv2.BORDER_REFLECT)
        return mixed(still, cv2.cvtColor(moved, cv2.COLOR_BGRA2BGR), moved[..., 3])

    return view


def water(random: Random, textures: Textures, still: np.ndarray) -> View:
    where, grain, stretch = _extent(random), random.log_between(1.2, 9), random.log_between(2, 9)
    still, height, foam = (
        mixed(still, textures.ground(), where),
        random.log_between(2, 30),
        random.chance(0.35),
    )
    waves = _varying(
        random,
        lambda: random.field(grain, SIZE, stretch) + 0.5 * random.field(grain / 2 + 0.5, SIZE, stretch),
        random.log_between(2, 15),
    )

    def view(time: float, wind: float) -> np.ndarray:
        surface = np.maximum(waves(time), 0) ** 2 if foam else waves(time)
        return still + coloured(where * surface * height * wind)

    return view


def shimmer(random: Random, textures: Textures, still: np.ndarray) -> View:
    """Hot air, or grass and hedges in a breeze or a gust: the scene itself wobbles."""
    scale, reach = random.log_between(5, 30), _extent(random) * random.log_between(0.2, 1.6)
    gust = random.between(2, 3.5) if random.chance(0.5) else 1
    wobble = _varying(random, lambda: np.array([random.field(scale), random.field(scale)]), 12)

    def view(time: float, wind: float) -> np.ndarray:
        dx, dy = wobble(time) * reach * wind**gust
        return cv2.remap(still, COLUMNS + dx, ROWS + dy, cv2.INTER_LINEAR, None, cv2.BORDER_REFLECT)

    return view


def flicker(random: Random, textures: Textures, still: np.ndarray) -> View:
    where = coloured(_extent(random) * random.log_between(0.015, 0.18))
    return lambda time, wind: still * (1 + where * random.normal(1))


def clouds(random: Random, textures: Textures, still: np.ndarray) -> View:
    """Clouds or mist, which drift so slowly that the background lags behind them."""
    billows = random.fractal(random.log_between(30, 160), random.between(0.35, 0.62), 2 * SIZE)
    cover = np.clip(billows * random.log_between(0.4, 2) + random.between(-0.4, 0.6), 0, 1)
    drift = random.normal(random.log_between(1, 7), 2) * [1, 0.3]
    since = random.normal(22, 2) * random.chance(0.6)  # The first background may be from much later.
    where, white = random.region(0.7), plain(np.full(3, random.between(170, 255)))
    if random.chance(0.8):
        blue = np.array([1, random.between(0.65, 0.95), random.between(0.4, 0.9)]) * random.between(130, 245)
        still = mixed(still, plain(blue), where)
    else:
        where = blur(where, 12) * random.between(0.15, 0.6)

    def view(time: float, wind: float) -> np.ndarray:
        centre = (SIZE + drift * max(time, -10) + since * (time < -1)).tolist()
        return mixed(still, white, where * cv2.getRectSubPix(cover, (SIZE, SIZE), centre))

    return view


def cloth(random: Random, textures: Textures, still: np.ndarray) -> View:
    """A flag, a banner or washing, which is held along one side and flaps."""
    x, y = random.count(10, SIZE - 50), random.count(10, SIZE - 40)
    length = int(random.log_between(18, 110))
    height = int(length * random.between(0.3, 0.9))
    sheet = np.zeros((SIZE, SIZE, 4), np.float32)
    stripes = np.array([[random.colour()] for _ in range(random.count(1, 5))], np.float32)
    part = sheet[y : y + height, x : x + length]
    pattern = stripes if random.chance(0.6) else stripes.transpose(1, 0, 2)
    part[..., :3], part[..., 3] = cv2.resize(pattern, part.shape[1::-1], interpolation=cv2.INTER_NEAREST), 1
    slack = np.clip((COLUMNS - x) / length, 0, 1.5)
    fold, reach, droop = (
        length * random.between(0.2, 0.7),
        length * random.between(0.03, 0.16),
        random.between(0, 1),
    )
    folds = _varying(
        random,
        lambda: np.array([random.field(4 * fold, SIZE, 0.25) + random.normal(droop) for _ in range(3)]),
        random.log_between(4, 16),
    )
    turns = random.count(0, 3)
    behind = np.ascontiguousarray(np.rot90(still, -turns))

    def view(time: float, wind: float) -> np.ndarray:
        dx, dy, shade = folds(time) * wind
        columns, rows = COLUMNS + 0.6 * dx * slack * reach, ROWS + dy * slack * reach
        moved = cv2.remap(sheet, columns, rows, cv2.INTER_LINEAR)
        paint = cv2.cvtColor(moved, cv2.COLOR_BGRA2BGR) * coloured(0.9 + 0.08 * shade)
        return np.ascontiguousarray(np.rot90(behind * coloured(1 - moved[..., 3]) + paint, turns))

    return view


KINDS = {calm: 0.52, leaves: 0.18, water: 0.1, shimmer: 0.07, flicker: 0.02, clouds: 0.05, cloth: 0.06}


def shaken(random: Random, view: View) -> View:
    """Return the view with the shake that registration leaves, and at times its motion blur."""
    spread = random.log_between(0.05, 1.8)

    def shaking(time: float, wind: float) -> np.ndarray:
        image = view(time, wind)
        if spread > 0.5 and random.chance(0.4):
            image = cv2.blur(image, (2 * random.count(0, 2) + 1, 2 * random.count(0, 4) + 1))
        return shifted(image, *random.normal(spread * wind, 2))

    return shaking
