"""Loading the kernels before the first frame is taken, so that no frame is dropped or timed meanwhile."""

import dataclasses
import threading
from collections.abc import Callable
from contextlib import closing

import numpy as np

from stream_rpca.frames import Frame, Picture
from stream_rpca.settings import SubtractionSettings
from stream_rpca.sinks.video.ffv1 import encode_mask
from stream_rpca.subtraction.separator import Model, Separator, kernels_cached

_lock = threading.Lock()
_loaded: set[tuple[object, ...]] = set()


def load_kernels(
    settings: SubtractionSettings, say: Callable[[str], None] = lambda _: None, model: Model = "pcps"
) -> None:
    """Separate a few made-up frames, unless this process has done so with such settings."""
    mode = (settings.solver, settings.low_latency, settings.grey, model)
    with _lock:
        if mode in _loaded:
            return
        if not _loaded and not kernels_cached():
            say("Compiling the solver. This happens once, and takes up to a minute.")
        images = np.random.default_rng(0).integers(100, 104, (12, 96, 128, 3), np.uint8)
        images[:, :, ::8] += 60  # Edges, for the alignment to look at.
        for index, image in enumerate(images[4:]):
            image[16:40, 4 * index : 4 * index + 16] = 250
        images[::2, 60:] += 12  # Restless ground, which the figure crosses at the end.
        images[-4:, 70:90, 20:50] = 250
        images[-2:] = images[-2:] * np.linspace(1, 0.55, 128)[:, None]  # Uneven light.
        small = dataclasses.replace(settings, window=4, stride=2, threads=1)
        with closing(Separator(small, model=model)) as separator:
            for index, image in enumerate(images):
                separator.push(Frame(index, index / 10, Picture.from_bgr(image)))
            separator.flush()
        encode_mask(np.zeros((8, 8), np.uint8))
        _loaded.add(mode)
