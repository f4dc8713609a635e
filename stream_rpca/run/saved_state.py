"""What a background has learnt, as a file: NumPy's npz, with a version and no pickle."""

import io
from pathlib import Path

import numpy as np

from stream_rpca.errors import InputError, OutputError
from stream_rpca.frames import Picture, chroma_shape
from stream_rpca.subtraction.separator import ModelState
from stream_rpca.util.files import replace_file
from stream_rpca.util.text import read_bytes

VERSION = 1
"""Raise it when the arrays or their meaning change, and keep reading the earlier ones."""
SPREAD_PLANES = 4
LARGEST = 10**9
"""Bytes. The state of 8K video has a twentieth of this."""


def save_state(path: Path, learnt: ModelState, grey: bool) -> None:
    """Write the file in one step. ``grey`` says that it was learnt from brightness alone."""
    content, picture = io.BytesIO(), learnt.picture
    np.savez(
        content,
        stream_rpca_state=VERSION,
        y=picture.y,
        u=picture.u,
        v=picture.v,
        spread=learnt.spread,
        grey=grey,
    )
    if not path.name:
        raise OutputError(f"Can't write {path}: it is a folder. Give a file's name.")
    try:
        replace_file(path, content.getvalue())
    except OutputError as error:  # Its remedy names a flag of the command.
        cause = getattr(error.__cause__, "strerror", error.__cause__)
        raise OutputError(f"Can't write {path}: {cause}. Check the folder, or choose another.") from error


def load_state(path: Path, grey: bool) -> ModelState:
    """Read the file for a run with this ``grey`` setting."""
    content = read_bytes(path, limit=LARGEST)
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as file:
            version = int(file["stream_rpca_state"])
            if version <= VERSION:
                learnt, was_grey = _checked(*(file[name] for name in ("y", "u", "v", "spread"))), file["grey"]
                lacks_colour = bool(was_grey) and not grey
    except Exception:  # zipfile, zlib and NumPy's header parser raise a dozen kinds between them.
        raise InputError(
            f"{path} is damaged, or is not a state that stream-rpca saved. Save the state again."
        ) from None
    if version > VERSION:
        raise InputError(f"{path} was saved by a newer stream-rpca. Upgrade, or save the state again.")
    if lacks_colour:
        raise InputError(f"{path} was saved with grey=True, so it has no colour. Load it with grey=True.")
    return learnt


def _checked(y: np.ndarray, u: np.ndarray, v: np.ndarray, spread: np.ndarray) -> ModelState:
    planes = y.ndim == 2 and y.size and u.shape == v.shape == chroma_shape(y.shape)
    cells = spread.ndim == 3 and spread.size and len(spread) == SPREAD_PLANES
    types = y.dtype == u.dtype == v.dtype == np.uint8 and spread.dtype == np.float32
    if not (planes and cells and types and np.isfinite(spread).all()):
        raise ValueError
    return ModelState(Picture(y, u, v), spread)
