"""Folders of numbered images."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import numpy as np

from stream_rpca.errors import InputError
from stream_rpca.frames import Frame, Picture
from stream_rpca.sources.convert import usual_matrix
from stream_rpca.sources.images import numbered_images, read_photo
from stream_rpca.sources.recording import PREVIEW_PIXELS, Recording, Span
from stream_rpca.sources.video.container import USUAL_RATE

_USUAL_SUBFOLDERS = ("input", "img1")
"""Where CDnet and MOTChallenge keep a sequence's frames."""


class ImageFolder(Recording):
    """One frame for each numbered image, at a steady rate."""

    def __init__(self, folder: Path, fps: Fraction | None, span: Span) -> None:
        super().__init__(span)
        self.name, self.rate = str(folder), fps or USUAL_RATE
        self._files = numbered_images(folder)
        if not self._files:
            inner = next((folder / name for name in _USUAL_SUBFOLDERS if (folder / name).is_dir()), None)
            remedy = f"Try {inner}." if inner else "Name a video, or a folder with 1.png, 2.png and so on."
            raise InputError(f"{folder} holds no numbered images. {remedy}")
        places = [(index, self._time(index)) for index in range(len(self._files))]
        self._chosen = [place[0] for place in places if span.has_begun(*place) and not span.has_ended(*place)]
        if not self._chosen:
            raise self._empty_span(*next((place for place in places if span.has_begun(*place)), places[-1]))
        first = self._first_readable()
        self.shape, self._matrix = (first.shape[0], first.shape[1]), usual_matrix(first.shape[0])
        self._begin(self._read(self._picture(first)), len(self._files))

    def preview(self, count: int, seconds: float) -> Iterator[Picture]:
        within = self._chosen[: max(1, round(min(seconds * self.rate, len(self._chosen))))]
        count = min(count, len(within), max(1, PREVIEW_PIXELS // (self.shape[0] * self.shape[1])))
        for place in np.linspace(0, len(within) - 1, max(0, count)).round().astype(int):
            with suppress(InputError):
                yield self._picture(read_photo(self._files[within[place]]))

    def _release(self) -> None:
        self._frames = iter(())

    def _time(self, index: int) -> float:
        return index * self.rate.denominator / self.rate.numerator

    def _first_readable(self) -> np.ndarray:
        first_error = None
        for index in self._chosen:
            try:
                return read_photo(self._files[index])
            except InputError as error:
                first_error = first_error or error
        raise InputError(f"No image in {self.name} can be read. {first_error}")

    def _picture(self, image: np.ndarray) -> Picture:
        return Picture.from_bgr(image, self._matrix).resized(self.shape)

    def _read(self, picture: Picture) -> Iterator[Frame]:
        for index in self._chosen:
            try:
                image = read_photo(self._files[index])
            except InputError as error:
                self._count_damage(index, self._time(index), str(error))
                yield Frame(index, self._time(index), picture, damaged=True)
                continue
            if image.shape[:2] != self.shape:
                self._note_new_size(index, (image.shape[1], image.shape[0]), self.shape[::-1])
            picture = self._picture(image)
            yield Frame(index, self._time(index), picture)
        self._sum_up_damage()
