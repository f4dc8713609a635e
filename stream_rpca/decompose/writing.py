"""The output folder of ``decompose``."""

import io
import json
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from PIL import Image

from stream_rpca.decompose.reading import Samples
from stream_rpca.errors import OutputError
from stream_rpca.solvers import Decomposition
from stream_rpca.util.files import make_folder, replace_file, replacing, writing

FORMAT_VERSION = 1
PARTS = ("low_rank", "sparse")
# Not summary.json, so that a video's results in the same folder are safe.
SUMMARY = "decomposition.json"


def check_folder(folder: Path, inputs: Iterable[Path], *, overwrite: bool) -> None:
    """Refuse, before the work is done, a folder where writing would replace an input or other files."""
    with writing(folder):
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise OutputError(f"{nearest} is a file. Name a folder with -o.")
        outputs = [folder / name for part in PARTS for name in (part, f"{part}.npy")]
        for path in inputs:
            if any(path.resolve().is_relative_to(output.resolve()) for output in outputs):
                raise OutputError(
                    f"The results would replace the input {path}. Choose another folder with -o."
                )
        if not overwrite and folder.exists() and any(folder.iterdir()):
            raise OutputError(f"{folder} is not empty. Add --overwrite, or choose another folder with -o.")


def write_parts(folder: Path, samples: Samples, result: Decomposition, summary: dict[str, object]) -> None:
    """Write both matrices, both parts of each image, and last the summary."""
    make_folder(folder)
    names = _image_names(samples)
    stale = set(_earlier_images(folder)) - set(names)
    for part, matrix in zip(PARTS, (result.low_rank, result.sparse), strict=True):
        with replacing(folder / f"{part}.npy") as partial, partial.open("wb") as file:
            np.save(file, matrix)
        if names:
            make_folder(folder / part)
        for name, column in zip(names, matrix.T, strict=False):
            image = _png(np.abs(column) if part == "sparse" else column, samples)
            replace_file(folder / part / name, image, durable=False)
        with writing(folder / part):
            for path in (folder / part).glob("*.png"):
                if path.name in stale:
                    path.unlink()
    record = {
        "format_version": FORMAT_VERSION,
        **summary,
        "image_shape": samples.image_shape,
        "images": names,
    }
    replace_file(folder / SUMMARY, (json.dumps(record, indent=2) + "\n").encode())


def _image_names(samples: Samples) -> list[str]:
    """Return each image's name as a PNG. If a.jpg and a.png would share one, all keep their suffix too."""
    distinct = len({file.stem.casefold() for file in samples.files}) == len(samples.files)
    return [f"{file.stem if distinct else file.name}.png" for file in samples.files]


def _earlier_images(folder: Path) -> list[str]:
    """Return the images of the result that is being replaced. Any others there are the user's."""
    try:
        return [str(name) for name in json.loads((folder / SUMMARY).read_bytes())["images"]]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _png(column: np.ndarray, samples: Samples) -> bytes:
    depth = samples.matrix.dtype
    levels = np.rint(column).clip(0, np.iinfo(depth).max).astype(depth)
    buffer = io.BytesIO()
    Image.fromarray(levels.reshape(samples.image_shape)).save(buffer, "PNG")
    return buffer.getvalue()
