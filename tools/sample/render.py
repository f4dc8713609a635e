"""Render the sample video, the photo of its empty hall, and its true masks, boxes and events.

Run it from the project's root: python -m tools.sample.render [FOLDER]
"""

import argparse
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np

from tools.sample import view
from tools.sample.hall import Hall, render_hall
from tools.sample.people import Person, draw_limb, shadows

RATE, SECONDS = 25, 25
SENSOR_NOISE = 2.5
"""Standard deviation, in grey levels, before compression."""
DAYLIGHT = [(9.3, 1.0), (11.3, 0.68), (17.0, 0.68), (20.0, 0.95)]
"""(seconds, strength): a cloud comes while the hall is empty, and goes while someone stands in it."""

_PALE, _TAN, _BROWN = (0.72, 0.45, 0.33), (0.52, 0.29, 0.17), (0.22, 0.11, 0.06)
_BLACK, _AUBURN, _DENIM = (0.02, 0.017, 0.015), (0.16, 0.05, 0.02), (0.03, 0.06, 0.15)
PEOPLE = [
    Person([(2.4, -4.6, 6.0), (8.8, 4.8, 6.6)], (0.55, 0.03, 0.03), _DENIM, _PALE, _AUBURN, 1.7),
    Person(
        [(2.8, 4.8, 6.8), (6.0, 0.0, 7.5), (9.0, -4.4, 5.4)], (0.03, 0.15, 0.5), _BLACK, _BROWN, _BLACK, 1.83
    ),
    Person(
        [(11.8, -4.6, 6.3), (14.6, -1.0, 7.6), (19.2, -1.0, 7.6), (23.4, 4.7, 6.2)],
        *((0.8, 0.42, 0.02), _DENIM, _TAN, _BLACK, 1.78),
        bag=(0.1, 0.035, 0.015),
    ),
    Person(
        [(12.2, 4.7, 6.7), (15.4, 2.0, 10.4), (17.2, -0.6, 10.6), (19.2, -2.7, 8.6), (22.4, -4.4, 4.4)],
        *((0.02, 0.3, 0.2), (0.05, 0.05, 0.06), _PALE, _AUBURN, 1.74),
    ),
    Person([(13.1, 4.4, 5.3), (19.1, -4.4, 6.1)], (0.25, 0.06, 0.36), _BLACK, _TAN, _BLACK, 1.62),
]


def expose(scene: np.ndarray, noise: float, random: np.random.Generator) -> np.ndarray:
    """Turn oversampled linear RGB into the BGR bytes that a camera would give."""
    small = cv2.resize(scene, (view.WIDTH, view.HEIGHT), interpolation=cv2.INTER_AREA)
    levels: np.ndarray = 255 * cv2.pow(np.clip(small, 0, 1), 1 / 2.2)
    levels += noise * random.standard_normal((*levels.shape[:2], 1), np.float32)
    levels += noise / 2 * random.standard_normal(levels.shape, np.float32)
    return np.clip(levels[..., ::-1] + 0.5, 0, 255).astype(np.uint8)


def render_frames(hall: Hall, indices: Iterable[int]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each frame, and for each of its pixels the number of the person seen there, or 0."""
    rays, random = view.rays(), np.random.default_rng(2)
    for index in indices:
        time = index / RATE
        daylight = float(np.interp(time, *np.array(DAYLIGHT).T))
        scene = cv2.scaleAdd(hall.daylight, daylight, hall.lamplight)
        depth, owner = hall.depth.copy(), np.zeros(view.SHAPE, np.uint8)
        figures = [person.limbs(time) for person in PEOPLE]
        if any(figures):
            scene *= np.where(hall.floor, shadows(list(itertools.chain(*figures))), 1)[..., None]
        for number, limbs in enumerate(figures, 1):
            for limb in limbs:
                owner[draw_limb(limb, rays, depth, scene, 0.35 + 0.65 * daylight)] = number
        # A pixel is foreground if people cover at least half of it.
        step = view.OVERSAMPLING
        samples = np.array([owner[row::step, column::step] for row, column in np.ndindex(step, step)])
        covered = 2 * np.count_nonzero(samples, axis=0) >= step**2
        yield expose(scene, SENSOR_NOISE, random), samples.max(axis=0) * covered


def box_rows(index: int, owner: np.ndarray) -> Iterator[str]:
    """Yield MOTChallenge rows, where frames and pixels count from 1, for what is seen of each person."""
    for number in np.unique(owner[owner > 0]):
        left, top, width, height = cv2.boundingRect((owner == number).astype(np.uint8))
        yield f"{index + 1},{number},{left + 1},{top + 1},{width},{height},1,-1,-1,-1\n"


def event_rows(occupied: list[bool]) -> Iterator[str]:
    """Yield a CSV row for each stretch with someone in view. Frames count from 0, and ends are exclusive."""
    yield "event,start,end,start_frame,end_frame\n"
    changes = np.flatnonzero(np.diff([0, *occupied, 0])).reshape(-1, 2)
    for number, (start, end) in enumerate(changes, 1):
        yield f"{number},{start / RATE:.2f},{end / RATE:.2f},{start},{end}\n"


def write_sample(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    hall = render_hall()
    photo = expose(hall.daylight + hall.lamplight, SENSOR_NOISE / 2, np.random.default_rng(3))
    cv2.imencode(".png", photo, [cv2.IMWRITE_PNG_COMPRESSION, 9])[1].tofile(folder / "empty_hall.png")
    boxes: list[str] = []
    occupied = []
    with (
        av.open(folder / "hall.mp4", "w", options={"movflags": "faststart"}) as video_file,
        av.open(folder / "hall-masks.mkv", "w", options={"fflags": "bitexact"}) as mask_file,
    ):
        # One thread gives the same bytes each time, and the grain tuning keeps some of the noise.
        tuning = {"crf": "23", "preset": "medium", "tune": "grain", "threads": "1", "g": "125"}
        size: dict[str, Any] = {"width": view.WIDTH, "height": view.HEIGHT}
        video = video_file.add_stream("libx264", RATE, tuning, pix_fmt="yuv420p", **size)
        masks = mask_file.add_stream("ffv1", RATE, {"g": "125", "level": "1"}, pix_fmt="gray", **size)
        for index, (image, owner) in enumerate(render_frames(hall, range(RATE * SECONDS))):
            mask = np.where(owner, 255, 0).astype(np.uint8)
            video_file.mux(video.encode(av.VideoFrame.from_ndarray(image, "bgr24")))
            mask_file.mux(masks.encode(av.VideoFrame.from_ndarray(mask, "gray")))
            boxes += box_rows(index, owner)
            occupied.append(bool(owner.any()))
        video_file.mux(video.encode())
        mask_file.mux(masks.encode())
    (folder / "hall-boxes.txt").write_text("".join(boxes), newline="\n")
    (folder / "hall-events.csv").write_text("".join(event_rows(occupied)), newline="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("sample_videos"))
    write_sample(parser.parse_args().folder)
