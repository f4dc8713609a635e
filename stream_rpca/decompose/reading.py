"""Matrices from ``.npy`` files and from folders of images."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from stream_rpca.errors import InputError
from stream_rpca.solvers.checks import as_matrix
from stream_rpca.util.memory import check_memory

IMAGE_SUFFIXES = {".bmp", ".gif", ".jpeg", ".jpg", ".pgm", ".png", ".pnm", ".ppm", ".tif", ".tiff", ".webp"}
# Naming the decoders keeps Pillow from handing a disguised file to a rare one, or to Ghostscript.
IMAGE_FORMATS = ("BMP", "GIF", "JPEG", "PNG", "PPM", "TIFF", "WEBP")
# What a job holds at its peak: PCPSF's float64 matrices, the input and W.
BYTES_AN_ENTRY = 16 * 8


@dataclass(frozen=True, eq=False)
class Samples:
    """A matrix. If it came from images, each column is one of ``files``, flattened from ``image_shape``."""

    matrix: np.ndarray
    files: Sequence[Path] = ()
    image_shape: tuple[int, ...] = ()


def read_samples(path: Path, exclude: Sequence[str] = ()) -> Samples:
    """Read a ``.npy`` matrix, or the images of a folder whose names match no pattern in ``exclude``."""
    if not path.is_dir():
        return Samples(read_matrix(path))
    files = list_images(path, exclude)
    if len(files) < 2:
        raise InputError(
            f"{path} has {len(files)} of the 2 or more images needed. "
            "Name a folder of PNG, JPEG, PGM, TIFF, BMP, GIF or WebP files."
        )
    return stack_images(files)


def read_side_information(path: Path, samples: Samples, exclude: Sequence[str] = ()) -> np.ndarray:
    """Read W: a ``.npy`` matrix or column, or for images also one image or a folder of as many."""
    if not samples.files or path.suffix.lower() == ".npy":
        side = read_matrix(path, column_allowed=True)
    else:
        files = list_images(path, exclude) if path.is_dir() else [path]
        if len(files) not in (1, len(samples.files)):
            raise InputError(
                f"{path} has {len(files)} images but the input has {len(samples.files)}. "
                "Give as many, or one."
            )
        side = stack_images(files, like=samples).matrix
    rows, columns = samples.matrix.shape
    if side.shape not in ((rows, columns), (rows, 1)):
        raise InputError(
            f"{path} is {side.shape[0]} x {side.shape[1]} but the input is {rows} x {columns}. "
            f"Give side information of that shape, or one column of {rows}."
        )
    return side


def read_matrix(path: Path, *, column_allowed: bool = False) -> np.ndarray:
    """Read a finite matrix of real numbers. float32 stays float32; other types become float64."""
    try:
        # Mapping reads only the header, so the size is known before any memory is spent on it.
        mapped = np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror}. Check the path.") from None
    except Exception:  # NumPy's header parser lets several kinds of error through.
        raise InputError(
            f"{path} is not a whole .npy file of numbers. Save one matrix with numpy.save."
        ) from None
    check_memory(mapped.size * BYTES_AN_ENTRY, f"Decomposing {path}", "Use fewer rows or columns.")
    matrix = as_matrix(np.array(mapped), str(path), column_allowed=column_allowed)
    return matrix.astype(np.float32) if mapped.dtype == np.float32 else matrix


def list_images(folder: Path, exclude: Sequence[str] = ()) -> list[Path]:
    """Return the folder's images by name, with 2.png before 10.png."""

    def natural(path: Path) -> tuple[list[str | int], str]:
        parts = re.split(r"([0-9]+)", path.name)
        return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name

    try:
        files = [
            path for path in folder.iterdir() if path.suffix.lower() in IMAGE_SUFFIXES and path.is_file()
        ]
    except OSError as error:
        raise InputError(f"Can't read {folder}: {error.strerror}. Check the path.") from None
    patterns = (".*", *exclude)
    return sorted(
        (path for path in files if not any(fnmatchcase(path.name, p) for p in patterns)), key=natural
    )


def stack_images(files: Sequence[Path], *, like: Samples | None = None) -> Samples:
    """Put each image in a column, at its stored levels. If any has colour, all get three channels.

    With ``like``, the images must have its size and depth, and are given its channels.
    """
    if like is None:
        model_file, model = files[0], read_image(files[0])
    else:
        model_file, model = like.files[0], like.matrix[:, 0].reshape(like.image_shape)
    images, channels = [], model.ndim
    for file in files:
        image = read_image(file)
        if (image.shape[:2], image.dtype) != (model.shape[:2], model.dtype):
            raise InputError(
                f"{file} is {_describe(image)} but {model_file} is {_describe(model)}. "
                "Make them the same, or leave one out with --exclude."
            )
        channels = model.ndim if like else max(channels, image.ndim)
        entries = model.shape[0] * model.shape[1] * (3 if channels == 3 else 1) * len(files)
        check_memory(
            entries * BYTES_AN_ENTRY, f"Decomposing {len(files)} images", "Use fewer or smaller ones."
        )
        images.append(image)
    images = [_with_dimensions(image, channels) for image in images]
    return Samples(np.column_stack([image.ravel() for image in images]), files, images[0].shape)


def read_image(path: Path) -> np.ndarray:
    """Return an upright image: height x width if grey (8 or 16 bits), else height x width x 3 RGB."""
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=IMAGE_FORMATS) as file:
            image = ImageOps.exif_transpose(file)
            pixels = np.asarray(image if image.mode.startswith(("I", "F")) else image.convert("RGB"))
    except FileNotFoundError:
        raise InputError(f"{path} doesn't exist. Check the path.") from None
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise InputError(
            f"{path} is not a readable image. Replace it, or leave it out with --exclude."
        ) from None
    if pixels.ndim == 3:
        return pixels[..., 0].copy() if (pixels == pixels[..., :1]).all() else pixels
    if not np.array_equal(pixels, np.nan_to_num(pixels).clip(0, 65535).astype(np.uint16)):
        raise InputError(f"{path} has levels that don't fit 16 bits. Stack such images in a .npy matrix.")
    return pixels.astype(np.uint16)


def _with_dimensions(image: np.ndarray, dimensions: int) -> np.ndarray:
    if image.ndim == dimensions:
        return image
    return np.dstack([image] * 3) if dimensions == 3 else np.asarray(Image.fromarray(image).convert("L"))


def _describe(image: np.ndarray) -> str:
    return f"{image.shape[1]}x{image.shape[0]} at {8 * image.itemsize} bits"
