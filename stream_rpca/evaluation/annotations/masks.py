"""Masks, true or predicted, from a video or a folder of numbered images."""

import logging
import os
from collections.abc import Generator
from pathlib import Path

import cv2
import numpy as np

from stream_rpca.errors import InputError
from stream_rpca.evaluation.annotations import files
from stream_rpca.evaluation.annotations.boxes import check_size
from stream_rpca.evaluation.annotations.numbering import frames_of
from stream_rpca.evaluation.options import ScoringOptions
from stream_rpca.evaluation.truth import FrameMap, Labels, Truth, VideoInfo
from stream_rpca.frames import BLACK, Frame
from stream_rpca.sources import open_source
from stream_rpca.sources.images import numbered_images, read_bgr

SHADOW = 50
"""CDnet's label. It and all below it are background."""
MIN_FOREGROUND = 205
"""CDnet's label is 255, which JPEG blurs. What lies between this and shadow is not scored."""
MAX_CLASS_NUMBER = 31
"""A mask with no higher value holds the numbers of classes or objects, such as 0 and 1."""
MAX_UNLABELLED_SHARE = 0.25
"""An image with more greys that are none of CDnet's labels is a picture, given by mistake."""

_NO_LABEL = [grey for grey in range(SHADOW + 1, MIN_FOREGROUND) if min(abs(grey - 85), abs(grey - 170)) > 1]
_FULL_RANGE = np.rint((np.arange(256) - BLACK) * 255 / 219).clip(0, 255).astype(np.uint8)


class MaskFolder:
    """A folder of numbered masks, read as grey images."""

    def __init__(self, folder: Path, video: VideoInfo, *, warn: bool) -> None:
        paths = numbered_images(folder)
        if not paths:
            raise InputError(f"{folder} holds no numbered masks. Name them like gt000001.png.")
        frames = frames_of({path.name: str(path) for path in paths}, video, warn=warn)
        self.paths = {frames[path.name]: path for path in paths}

    def at(self, index: int) -> tuple[np.ndarray, str] | None:
        """Return a frame's mask and its name, or None if it has none."""
        path = self.paths.get(index)
        if path is None:
            return None
        blue, green, red = cv2.split(read_bgr(path))
        grey = cv2.max(cv2.max(blue, green), red)
        # Labelling tools give each class a colour, or a small number.
        coloured = not (np.array_equal(blue, green) and np.array_equal(green, red))
        if path.suffix.lower() not in (".jpg", ".jpeg") and (coloured or grey.max() <= MAX_CLASS_NUMBER):
            grey = cv2.threshold(grey, 0, 255, cv2.THRESH_BINARY)[1]
        return grey, str(path)

    def last_index(self) -> int:
        return max(self.paths)

    def close(self) -> None:
        pass


class MaskVideo:
    """The frames of a video as grey images, asked for in rising order. After ``close`` it starts anew."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._frames, self._index = self._read(), -1

    def _read(self) -> Generator[Frame, None, None]:
        with open_source(self._path) as source:
            yield from source

    def at(self, index: int) -> tuple[np.ndarray, str] | None:
        while self._index < index and (frame := next(self._frames, None)) is not None:
            self._index = frame.index
            if frame.index == index:
                if frame.damaged:
                    raise InputError(f"{self._path}: frame {index} is damaged. Write the masks again.")
                return cv2.LUT(frame.picture.y, _FULL_RANGE), f"{self._path}, frame {index}"
        return None

    def last_index(self) -> int:
        """Return the last frame's number, which takes reading to the end."""
        self._index = max((frame.index for frame in self._frames), default=self._index)
        return self._index

    def close(self) -> None:
        self._frames.close()
        self._frames, self._index = self._read(), -1


def open_masks(path: Path, video: VideoInfo, *, warn: bool) -> MaskFolder | MaskVideo:
    return (
        MaskFolder(path, video, warn=warn) if os.access(path, os.R_OK) and path.is_dir() else MaskVideo(path)
    )


def cdnet_sequence(path: Path) -> Path | None:
    """Return a CDnet sequence's folder, given it or its ``groundtruth``. Otherwise return None."""
    if (path / "groundtruth").is_dir():
        return path
    return path.absolute().parent if path.is_dir() and path.absolute().name == "groundtruth" else None


class MaskTruth(Truth):
    """True masks with CDnet's labels, and its region and range of frames where a sequence has them."""

    kind = "masks"
    format = "masks"

    def __init__(self, path: Path, video: VideoInfo, options: ScoringOptions) -> None:
        if options.classes:
            raise InputError(f"{path} holds masks, which have no classes. Leave out --classes.")
        self._path, self._video, self._options = path, video, options
        self.frame_map = FrameMap(options.frame_offset or 0, options.frame_step or 1)
        self._range, self._region = range(files.MAX_NUMBER), None
        self._checked = False
        if sequence := cdnet_sequence(path):
            self._path = sequence / "groundtruth"
            if (sequence / "temporalROI.txt").is_file():
                self._range = _scored_range(sequence / "temporalROI.txt")
            if (region := sequence / "ROI.bmp").is_file():
                self._region = self._fitted(read_bgr(region)[..., 0], str(region)) > 0
        self._masks = open_masks(self._path, video, warn=not options.places_frames)
        if isinstance(self._masks, MaskFolder):
            scored = [frame for frame in self._masks.paths if frame in self._range]
            if scored:
                self.last = self.frame_map.to_video(max(scored)), str(self._masks.paths[max(scored)])

    def at(self, index: int) -> Labels | None:
        frame = self.frame_map.to_file(index)
        found = self._masks.at(frame) if frame is not None and frame in self._range else None
        if found is None:
            return None
        grey = self._fitted(*found)
        if not self._checked:
            self._checked = True
            if np.isin(grey, _NO_LABEL).mean() > MAX_UNLABELLED_SHARE:
                raise InputError(f"{found[1]} is not a mask. Paint the foreground white, and the rest black.")
        labels = grey >= MIN_FOREGROUND, grey <= SHADOW, grey == SHADOW
        return Labels(*(labels if self._region is None else (each & self._region for each in labels)))

    def check_length(self, video: VideoInfo, frames: int) -> None:
        if isinstance(self._masks, MaskVideo) and not self.last[1]:
            self.last = self.frame_map.to_video(self._masks.last_index()), f"{self._path}, last frame"
            if self.last[0] + self.frame_map.step <= frames - 1:
                logging.getLogger(__name__).warning(
                    "%s ends at frame %d, so the rest of %s is not scored.",
                    self._path,
                    self.last[0],
                    video.name,
                )
        super().check_length(video, frames)

    def close(self) -> None:
        self._masks.close()

    def _fitted(self, image: np.ndarray, name: str) -> np.ndarray:
        if image.shape == self._video.shape:
            return image
        check_size(image.shape[1], image.shape[0], name, self._video, self._options)
        return cv2.resize(image, self._video.shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT)


def _scored_range(path: Path) -> range:
    words = files.text_of(path, None).replace(",", " ").split()
    if len(words) != 2:
        raise InputError(
            f"{path}, line 1: expected two numbers, the first and last scored frame. Correct it."
        )
    first, last = (files.whole(word, "a frame", f"{path}, line 1") for word in words)
    return range(max(first - 1, 0), last)
