"""Photos, and the files of a folder of numbered images."""

import os
import re
from pathlib import Path

import cv2
import numpy as np

from stream_rpca.errors import InputError
from stream_rpca.text import read_bytes


def read_photo(path: str | os.PathLike[str]) -> np.ndarray:
    """Return an image file as upright height x width x 3 uint8 BGR."""
    data = read_bytes(path, limit=1 << 29)
    image = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR) if data else None
    if image is None:
        raise InputError(f"{path} is not a readable image. Use a PNG or JPEG file.")
    return image


def numbered_images(folder: str | os.PathLike[str]) -> list[Path]:
    """Return the folder's numbered images, in the order of their numbers."""
    suffixes = {".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp"}
    files = [p for p in Path(folder).iterdir() if p.suffix.lower() in suffixes and re.search(r"\d", p.stem)]
    return sorted(files, key=lambda p: [int(number) for number in re.findall(r"\d+", p.stem)])
