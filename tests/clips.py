"""Make tiny scenes and write them as videos."""

from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import av
import cv2
import numpy as np


def moving_square(count=40, shape=(96, 128), *, empty=10, seed=0):
    """Return a noisy, textured scene that a red square crosses after ``empty`` frames."""
    random = np.random.default_rng(seed)
    height, width = shape
    coarse = random.integers(110, 200, (6, 8, 3), np.uint8)
    background = cv2.resize(coarse, (width, height), interpolation=cv2.INTER_CUBIC)
    side, top = height // 3, height // 4
    frames, masks = [], []
    for index in range(count):
        image, mask = background.copy(), np.zeros(shape, np.uint8)
        if index >= empty:
            left = (index - empty) * (width - side) // max(1, count - empty - 1)
            square = np.s_[top : top + side, left : left + side]
            image[square], mask[square] = (30, 20, 190), 255
        frames.append(np.clip(image + random.normal(0, 1.5, image.shape), 0, 255).astype(np.uint8))
        masks.append(mask)
    return SimpleNamespace(frames=frames, masks=masks, background=background)


def write_video(
    path,
    frames,
    *,
    codec="libx264",
    pixel_format="yuv420p",
    rate=10,
    times=None,
    options=None,
    container=None,
    container_options=None,
    prepare=None,
    convert=None,
):
    """Encode BGR or grey arrays, and return the path.

    Args:
        times: Each frame's time in seconds, for a variable rate.
        options: The encoder's options.
        container: The format's name, if the suffix doesn't say it.
        prepare: Called with the open file and the video stream, before the first frame.
        convert: Further arguments for ``VideoFrame.reformat``.
    """
    path = Path(path)
    defaults = {"crf": "14", "preset": "veryfast"} if codec == "libx264" else {}
    with av.open(str(path.absolute()), "w", format=container, options=container_options) as file:
        (height, width), options = frames[0].shape[:2], {"threads": "1"} | defaults | (options or {})
        stream = file.add_stream(codec, rate, options, width=width, height=height, pix_fmt=pixel_format)
        if times is not None:
            stream.codec_context.time_base = Fraction(1, 1000)
        if prepare:
            prepare(file, stream)
        for index, image in enumerate(frames):
            frame = av.VideoFrame.from_ndarray(
                np.ascontiguousarray(image), "bgr24" if image.ndim == 3 else "gray"
            )
            frame = frame.reformat(format=pixel_format, **(convert or {}))
            frame.pts = index if times is None else round(times[index] * 1000)
            frame.time_base = 1 / Fraction(rate) if times is None else Fraction(1, 1000)
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    return path


def read_video(path, pixel_format="bgr24"):
    """Decode a whole video with plain PyAV, as a list of arrays."""
    with av.open(str(Path(path).absolute())) as file:
        return [frame.to_ndarray(format=pixel_format) for frame in file.decode(video=0)]


def overlap(masks, others):
    """Return the intersection over union of two equally long sequences of masks."""
    a, b = np.array(masks) > 0, np.array(others) > 0
    assert a.shape == b.shape
    return (a & b).sum() / (a | b).sum()
