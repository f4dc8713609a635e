"""Single images, and the files of a folder of numbered images."""

import io
import logging
import os
import re
import warnings
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

import cv2
import numpy as np

from stream_rpca.errors import InputError
from stream_rpca.media.limits import IMAGE_SUFFIXES, check_size, too_large
from stream_rpca.sources.levels import ValueRange, has_high_bit_depth
from stream_rpca.util.text import read_bytes

if TYPE_CHECKING:
    from PIL.Image import Image

log = logging.getLogger(__name__)

LARGEST_FILE = 1 << 30
"""Bytes of an image file."""
# Named, because Pillow would hand some others to outside programs.
_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "PPM", "TIFF", "WEBP")
_BITS_PER_SAMPLE = 258
"""TIFF's tag."""
_NUMBER = re.compile(r"(\d+)")


def read_bgr(path: str | os.PathLike[str]) -> np.ndarray:
    """Return an image file as height x width x 3 uint8 BGR. More bits are scaled by their full range."""
    image = read_image(path)
    if has_high_bit_depth(image):
        top = np.nan_to_num(image).max()
        image = ValueRange(0, 65535 if image.dtype.kind != "f" else 1 if top <= 1 else max(255, top)).apply(
            image
        )
    return image if image.ndim == 3 else cv2.cvtColor(image, cv2.COLOR_GRAY2BGR)


def read_image(path: str | os.PathLike[str]) -> np.ndarray:
    """Return an image file upright: as uint8 BGR, or as it is stored, grey or BGR, if it has more bits.

    In 8 bits, what is wholly transparent is black.

    Raises:
        InputError: The file is missing, damaged, too large or no image.
    """
    # Pillow tells the size before it decodes, and reports a cut-off file. OpenCV does neither.
    from PIL import Image, ImageOps

    data = read_bytes(path, limit=LARGEST_FILE)
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            Image.open(io.BytesIO(data), formats=_FORMATS) as image,
        ):
            check_size(path, *image.size)
            is_16_bit = _has_16_bit_colour(image, data)
            ImageOps.exif_transpose(image, in_place=True)
            if is_16_bit:  # Pillow would keep only its top 8 bits.
                wide = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_ANYDEPTH | cv2.IMREAD_COLOR)
            return wide if is_16_bit and wide is not None else _to_array(image)
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise too_large(path, "too large") from None
    except Image.UnidentifiedImageError:
        problem = "is not a PNG, JPEG, BMP, TIFF, WebP, GIF or PNM image" if data else "is empty"
        raise InputError(f"{path} {problem}. Save the picture as PNG or JPEG.") from None
    except Exception as error:  # Pillow's readers raise many kinds on bad bytes.
        raise InputError(f"{path} is damaged ({error}). Copy or save it again.") from None


def _has_16_bit_colour(image: "Image", data: bytes) -> bool:
    bits = (data[24],) if image.format == "PNG" else getattr(image, "tag_v2", {}).get(_BITS_PER_SAMPLE, ())
    return image.mode == "RGB" and 16 in bits


def _to_array(image: "Image") -> np.ndarray:
    if image.mode.startswith(("I", "F")):
        return np.asarray(image)
    if not image.has_transparency_data:
        return cv2.cvtColor(
            np.asarray(image if image.mode == "RGB" else image.convert("RGB")), cv2.COLOR_RGB2BGR
        )
    pixels = np.asarray(image.convert("RGBA"))
    bgr, hidden = cv2.cvtColor(pixels, cv2.COLOR_RGBA2BGR), pixels[..., 3] == 0
    if not hidden.all():  # Some programs leave the alpha channel at zero and mean nothing by it.
        bgr[hidden] = 0
    return bgr


def numbered_images(folder: str | os.PathLike[str]) -> list[Path]:
    """Return a folder's numbered images in the order of their numbers, which may be none.

    Hidden files, other files and images without a number are skipped. So are images named unlike the
    rest, such as ``thumbnail2.png`` among ``frame1.png``, ``frame2.png`` and so on, with a warning.
    """
    try:
        with os.scandir(folder) as entries:
            files = [Path(entry) for entry in entries if not entry.name.startswith(".") and entry.is_file()]
    except OSError as error:
        raise InputError(
            f"{folder} can't be read ({error.strerror}). Check the path and its permissions."
        ) from None
    images = sorted(
        (file for file in files if file.suffix.lower() in IMAGE_SUFFIXES and _NUMBER.search(file.stem)),
        key=natural_order,
    )
    series = defaultdict(list)
    for image in images:
        series[_NUMBER.sub("0", image.stem.casefold())].append(image)
    longest = max(series.values(), key=len, default=[])
    # Where names differ in more than their numbers, as with a hash in each, there is no series to prefer.
    if len(longest) == len(images) or len(longest) < max(2, len(series)):
        return images
    stray = next(files[0] for files in series.values() if files is not longest)
    message = "%s: reading the %d images named like %s, and not the %d named otherwise, such as %s."
    log.warning(message, folder, len(longest), longest[0].name, len(images) - len(longest), stray.name)
    return longest


def natural_order(file: Path) -> tuple[list[str | int], str]:
    parts = _NUMBER.split(str(file.with_suffix("")).casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], file.name
