"""Folders of numbered images."""

import math
from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from functools import partial
from pathlib import Path

import numpy as np

from stream_rpca.errors import InputError
from stream_rpca.frames import DEFAULT_RATE, Frame, Picture
from stream_rpca.sources.convert import usual_matrix
from stream_rpca.sources.images import numbered_images, read_image
from stream_rpca.sources.levels import Levels
from stream_rpca.sources.recording import PREVIEW_PIXELS, DamageLog, Recording, Reopen
from stream_rpca.sources.selection import Selection
from stream_rpca.sources.timeline import Timeline

_USUAL_SUBFOLDERS = ("input", "img1")
"""Where CDnet and MOTChallenge keep a sequence's frames."""


class ImageFolder(Recording):
    """One frame for each numbered image, at a steady rate."""

    levels: Levels
    rereadable = True

    def __init__(self, folder: Path, timeline: Timeline, selection: Selection, threads: int | None) -> None:
        super().__init__(timeline, selection, threads)
        self._folder = folder.absolute()
        self.name, self.rate, self.levels = str(folder), timeline.fps or DEFAULT_RATE, Levels()
        selection = selection.within(timeline.placement(0))
        self._files = numbered_images(folder)
        if not self._files:
            inner = next((folder / name for name in _USUAL_SUBFOLDERS if (folder / name).is_dir()), None)
            remedy = f"Try {inner}." if inner else "Name a video, or a folder with 1.png, 2.png and so on."
            raise InputError(f"{folder} holds no numbered images and no videos. {remedy}")
        places = [(index, self._time(index)) for index in range(len(self._files))]
        self._chosen = [
            place[0] for place in places if selection.has_begun(*place) and not selection.has_ended(*place)
        ]
        if not self._chosen:
            raise self._nothing_selected(
                *next((place for place in places if selection.has_begun(*place)), places[-1])
            )
        first = self._first_readable()
        self.shape, self._matrix = (first.shape[0], first.shape[1]), usual_matrix(first.shape[0])
        self._begin(self._read(self._picture(first, self.levels)), len(self._files))

    def preview(self, count: int, seconds: float) -> Iterator[Picture]:
        within = self._chosen[: max(1, round(min(seconds * self.rate, len(self._chosen))))]
        count = min(count, len(within), max(1, PREVIEW_PIXELS // (self.shape[0] * self.shape[1])))
        places = np.linspace(0, len(within) - 1, max(0, count)).round().astype(int)
        return (frame.picture for frame in self._frames_at([within[place] for place in places]))

    def key_frames(self, spacing: float = 0.0) -> Iterator[Frame]:
        return self._frames_at(self._chosen[:: max(math.ceil(spacing * self.rate - 1e-6), 1)])

    def extent(self) -> tuple[float, float]:
        return self._start_time, self._time(self._chosen[-1] + 1)

    def _frames_at(self, indices: list[int]) -> Iterator[Frame]:
        levels = copy(self.levels)
        for index in indices:
            with suppress(InputError):
                yield Frame(index, self._time(index), self._picture(read_image(self._files[index]), levels))

    def _reopener(self) -> Reopen:
        return partial(ImageFolder, self._folder, self._timeline)

    def _release(self) -> None:
        self._frames = iter(())

    def _time(self, index: int) -> float:
        return index * self.rate.denominator / self.rate.numerator

    def _first_readable(self) -> np.ndarray:
        first_error = None
        for index in self._chosen:
            try:
                return read_image(self._files[index])
            except InputError as error:
                first_error = first_error or error
        raise InputError(f"No image in {self.name} can be read. {first_error}")

    def _picture(self, image: np.ndarray, levels: Levels) -> Picture:
        return Picture.from_bgr(levels.frame(image), self._matrix).resized(self.shape)

    def _read(self, picture: Picture) -> Iterator[Frame]:
        damage = DamageLog(self.name)
        for index in self._chosen:
            try:
                image = read_image(self._files[index])
            except InputError as error:
                damage.add(str(error))
                self.frames_damaged = damage.count
                yield Frame(index, self._time(index), picture, damaged=True)
                continue
            if image.shape[:2] != self.shape:
                self._warn_of_size(f"at frame {index}", image.shape, self.shape)
            picture = self._picture(image, self.levels)
            yield Frame(index, self._time(index), picture)
        damage.sum_up()
