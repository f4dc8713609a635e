"""The network that says which pixels of S are an object, a shadow or a ghost. ``make train`` makes it."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stream_rpca.errors import StreamRPCAError

NETWORK_FILE = Path(__file__).with_name("segmenter.onnx")
MULTIPLE = 32
"""The sides of a crop must be multiples of this."""


class Inputs(NamedTuple):
    """What the network sees of one crop.

    Attributes:
        fine: uint8, 2 x height x width: the luma of the frame, and of its L.
        half: uint8, 6 planes of half that size: the luma of two earlier frames, the frame's U and V, and L's.
        noise: float32, 4 planes of a quarter of that size: the noise scale.
        span: float32, with no axes: the scene's range of grey levels.
    """

    fine: np.ndarray
    half: np.ndarray
    noise: np.ndarray
    span: np.ndarray


class Logits(NamedTuple):
    """Log odds for a crop's pixels, all but the first at half size. A core is the middle of one object."""

    objects: np.ndarray
    shadows: np.ndarray
    ghosts: np.ndarray
    cores: np.ndarray


Segmenter = Callable[[Inputs], Logits]


@functools.cache
def load_segmenter(path: Path) -> Segmenter:
    """Return the network in an ONNX file. Any thread may call it, and it runs in the thread that does."""
    import onnxruntime  # Commands that separate nothing need not wait for it.

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = 1, 4
    options.enable_mem_pattern = False  # It would keep a plan for each size of crop.
    session = onnxruntime.InferenceSession(_checked(path), options, ["CPUExecutionProvider"])

    def segment(inputs: Inputs) -> Logits:
        objects, others = session.run(None, {name: each[None] for name, each in inputs._asdict().items()})
        return Logits(objects[0, 0], *others[0])

    return segment


def _checked(path: Path) -> bytes:
    """Return a file that ends in the SHA-256 of the rest. ONNX Runtime would run damaged weights."""
    try:
        stored = path.read_bytes()
    except OSError:
        stored = b""
    if hashlib.sha256(stored[:-66]).hexdigest().encode() != stored[-64:]:  # Two bytes are the field's header.
        cause = "damaged or unreadable" if path.exists() else "missing"
        raise StreamRPCAError(f"The network file {path} is {cause}. Install stream-rpca again.")
    return stored


def plain_threshold(inputs: Inputs) -> Logits:
    """Mark each pixel whose luma is off by five noise scales and 5% of the range: the ablation's baseline."""
    limit = (5 * inputs.noise[-1] + 0.05 * inputs.span).repeat(4, 0).repeat(4, 1)
    objects = 8 * (np.abs(inputs.fine[0].astype(np.float32) - inputs.fine[1]) / limit - 1)
    nothing = np.full(inputs.half.shape[1:], -16, np.float32)
    return Logits(objects, nothing, nothing, nothing)
