"""Every method as a stream of predictions."""

import functools
import logging
from collections.abc import Callable, Generator
from pathlib import Path
from typing import NamedTuple, cast

import av
import cv2
import numpy as np

from stream_rpca.errors import InputError
from stream_rpca.evaluation.annotations.masks import MaskVideo, open_masks
from stream_rpca.evaluation.baselines import create_baseline
from stream_rpca.evaluation.options import BASELINES
from stream_rpca.evaluation.truth import VideoInfo
from stream_rpca.frames import Frame, Picture
from stream_rpca.results import Result
from stream_rpca.run.stream import ResultStream
from stream_rpca.settings import Settings
from stream_rpca.sources.base import Source
from stream_rpca.subtraction.mask.segmenter import NETWORK_FILE, load_segmenter
from stream_rpca.subtraction.separator import Model

MAX_BACKGROUND = 127
"""In other tools' masks. OpenCV marks shadows with this value."""


class Prediction(NamedTuple):
    """A method's output for one frame.

    Attributes:
        mask: 0 and 255, or None if ``--masks`` has none for this frame.
        soft: Returns the soft map, if the method has one.
        result: With the tracked objects. Only our own methods have it.
    """

    frame: Frame
    mask: np.ndarray | None
    soft: Callable[[], np.ndarray] | None = None
    result: Result | None = None


Predictions = Generator[Prediction, None, None]


def run_method(method: str, source: Source, settings: Settings) -> Predictions:
    """Yield a method's predictions."""
    if method in BASELINES:
        apply = create_baseline(method)
        for frame in source:
            yield Prediction(frame, apply(_as_ffmpeg_converts(frame.picture)))
        return
    with ResultStream(source, settings, model=cast(Model, method)) as results:
        for result in results:
            yield Prediction(
                result.frame, result.mask, functools.partial(getattr, result, "residual"), result
            )


def _as_ffmpeg_converts(picture: Picture) -> np.ndarray:
    """Return the BGR image that OpenCV's own VideoCapture would give the baselines.

    ``Picture.bgr`` rounds and interpolates otherwise, which moves MOG2's F-measure by up to 0.013.
    """
    height, width = picture.shape
    if height % 2 or width % 2:
        return picture.bgr()
    planes = np.concatenate([picture.y, picture.u, picture.v], axis=None).reshape(-1, width)
    frame = av.VideoFrame.from_ndarray(planes, format="yuv420p")
    return frame.to_ndarray(
        format="bgr24", src_colorspace="ITU709" if picture.matrix == "bt709" else "ITU601"
    )


def warm_up(method: str) -> None:
    """Load a method's network, which would otherwise count against its speed."""
    if method not in BASELINES:
        load_segmenter(NETWORK_FILE)


def read_masks(path: Path, source: Source, video: VideoInfo, *, whole: bool) -> Predictions:
    """Pair the input's frames with another tool's masks.

    Args:
        whole: The source runs to the input's end, so that masks beyond it are an error.
    """
    masks, index, brightest = open_masks(path, video, warn=False), -1, 0
    try:
        for frame in source:
            index = frame.index
            if (found := masks.at(index)) is None:
                yield Prediction(frame, None)
                continue
            grey, where = found
            if grey.shape != video.shape:
                raise InputError(
                    f"{where} is {grey.shape[1]}x{grey.shape[0]}, but {video.name} is "
                    f"{video.shape[1]}x{video.shape[0]}. Give masks of the video's size."
                )
            brightest = max(brightest, int(grey.max()))
            yield Prediction(frame, cv2.threshold(grey, MAX_BACKGROUND, 255, cv2.THRESH_BINARY)[1], grey.copy)
        last = masks.last_index() if whole else index
        if last > index:
            raise InputError(
                f"{path} runs to frame {last}, but {video.name} ends at frame {index}. "
                "Give one mask for each frame of this video."
            )
        warn = logging.getLogger(__name__).warning
        if last < index and isinstance(masks, MaskVideo):
            warn("%s is shorter than %s. Its first mask is taken for the first frame.", path, video.name)
        if 0 < brightest <= MAX_BACKGROUND:
            warn("%s has no value above %d, so none of it counts as foreground.", path, MAX_BACKGROUND)
    finally:
        masks.close()
