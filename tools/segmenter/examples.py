"""Drawn examples, stored in numbered shards, and the batches that are cut from them."""

from pathlib import Path

import cv2
import numpy as np

from tools.segmenter.drawing.randomness import SIZE, Random
from tools.segmenter.drawing.scene import Example, draw_example
from tools.segmenter.drawing.textures import Textures

SIDES = 160, 64, 96, 128, 96
"""The sides of the crops in successive batches. The detector too shows the network crops of many sizes."""


def draw_shard(folder: Path, seed: int, number: int, scenes: int, focus_from: int) -> Path:
    """Draw and store a shard, unless it is there already. Return its path."""
    path = folder / f"scenes-{number:03}.npy"
    if not path.exists():
        cv2.setNumThreads(1)
        random = Random(seed, number)
        textures = Textures(random, scenes // 8 + 1)
        drawn = [draw_example(random, textures, number >= focus_from) for _ in range(scenes)]
        fields = [(name, each.dtype, each.shape) for name, each in drawn[0]._asdict().items()]
        np.save(unfinished := path.with_name(f"unfinished-{path.name}"), np.array(drawn, fields))
        unfinished.rename(path)
    return path


def batch(shards: list[np.ndarray], seed: int, step: int, pixels: int) -> list[np.ndarray]:
    """Return the fields of ``Example`` for a step, each stacked, with about so many pixels in all."""
    random, side = Random(seed, step, 1), SIDES[step % len(SIDES)]
    chosen = [shards[random.count(0, len(shards) - 1)] for _ in range(max(pixels // side**2, 2))]
    crops = [_varied(random, each[random.count(0, len(each) - 1)], side) for each in chosen]
    return [np.array(field) for field in zip(*crops, strict=True)]


def _varied(random: Random, stored: np.void, side: int) -> Example:
    """Return a crop of a stored example, mirrored, recoloured and with its scales misjudged at random."""
    top, left = (4 * random.count(0, (SIZE - side) // 4) for _ in range(2))
    direction = random.sign()

    def cut(name: str, step: int) -> np.ndarray:
        rows, columns = (slice(start // step, (start + side) // step) for start in (top, left))
        return stored[name][..., rows, columns][..., ::direction]

    fine, half = cut("fine", 1), cut("half", 2).copy()
    if random.chance(0.25):
        half[2:] = half[[3, 2, 5, 4]]
    if random.chance(0.08):  # There are no earlier frames, as for the first background.
        half[:2] = cv2.resize(np.ascontiguousarray(fine[0]), half.shape[1:], interpolation=cv2.INTER_AREA)
    noise = cut("noise", 4).astype(np.float32) * np.exp(random.normal(0.12, 4, 1, 1) + random.normal(0.12))
    return Example(fine, half, noise, stored["span"] * np.exp(random.normal(0.15)), cut("labels", 1))
