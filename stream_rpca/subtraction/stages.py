"""The steps that can be switched off, so that tests and the ablation can show what each one earns."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from stream_rpca.subtraction.mask.segmenter import NETWORK_FILE


@dataclass(frozen=True)
class Stages:
    """``segmenter`` is the network's file. Without one, a plain threshold on S takes its place."""

    registration: bool = True
    traffic: bool = True
    segmenter: Path | Literal[False] = NETWORK_FILE
    ghosts: bool = True
    tracking: bool = True
    skipping: bool = True
