"""What a background has learnt, as a file: NumPy's npz, with a version and no pickle."""

import io
from pathlib import Path

import numpy as np

from stream_rpca.errors import InputError, OutputError
from stream_rpca.frames import Picture, chroma_shape
from stream_rpca.subtraction.background.learning import FEATURES
from stream_rpca.subtraction.separator import ModelState
from stream_rpca.util.files import replace_file
from stream_rpca.util.text import read_bytes

VERSION = 1
"""Raise it when the arrays' meaning changes, and keep reading the earlier ones. 0.2.0 saved no features."""
NOISE_PLANES = 4
LARGEST = 10**9
"""Bytes. The state of 8K video has a twentieth of this."""


def save_state(path: Path, state: ModelState, grey: bool) -> None:
    """Write the file in one step. ``grey`` says that it was learnt from brightness alone."""
    content, picture = io.BytesIO(), state.picture
    np.savez(
        content,
        stream_rpca_state=VERSION,
        y=picture.y,
        u=picture.u,
        v=picture.v,
        spread=state.noise,
        features=state.features,
        grey=grey,
        matrix=picture.matrix,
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
                y, u, v, noise = (file[name] for name in ("y", "u", "v", "spread"))
                state = _checked(
                    Picture(y, u, v, "bt709" if file.get("matrix") == "bt709" else "bt601"),
                    noise,
                    file.get("features", noise[:0]),
                )
                lacks_colour = bool(file["grey"]) and not grey
    except Exception:  # zipfile, zlib and NumPy's header parser raise a dozen kinds between them.
        raise InputError(
            f"{path} is damaged, or is not a state that stream-rpca saved. Save the state again."
        ) from None
    if version > VERSION:
        raise InputError(f"{path} was saved by a newer stream-rpca. Upgrade, or save the state again.")
    if lacks_colour:
        raise InputError(f"{path} was saved with grey=True, so it has no colour. Load it with grey=True.")
    return state


def _checked(picture: Picture, noise: np.ndarray, features: np.ndarray) -> ModelState:
    y, u, v = picture.y, picture.u, picture.v
    planes = y.ndim == 2 and y.size and u.shape == v.shape == chroma_shape(y.shape)
    cells = noise.ndim == 3 and noise.size and len(noise) == NOISE_PLANES
    cells = cells and features.shape[1:] == noise.shape[1:] and len(features) <= FEATURES
    types = y.dtype == u.dtype == v.dtype == np.uint8 and noise.dtype == features.dtype == np.float32
    if not (planes and cells and types and np.isfinite(noise).all() and np.isfinite(features).all()):
        raise ValueError
    return ModelState(picture, noise, features)
