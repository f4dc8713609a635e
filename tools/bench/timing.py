"""What the tools that time whole processes share."""

import itertools
import os
import subprocess
import sys
import time
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from stream_rpca import open_source
from stream_rpca.media.writer import H264, VideoWriter

RATE = Fraction(25)


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_bytes: float


def run_command(arguments: list[object], **environment: str) -> Cost:
    command, began = [str(argument) for argument in arguments], time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, env=os.environ | environment) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"This failed: {' '.join(command)}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, peak)


def run_module(module: str, *arguments: object, **environment: str) -> Cost:
    return run_command([sys.executable, "-m", module, *arguments], **environment)


def run_product(video: Path, scratch: Path, *flags: str, **environment: str) -> Cost:
    return run_module("stream_rpca", video, "-o", scratch / "out", "--overwrite", "-q", *flags, **environment)


def rescale(video: Path, target: Path, shape: tuple[int, int], count: int, first: int | None = None) -> Path:
    """Write ``count`` frames of this (height, width), going to and fro through a video's ``first`` frames."""
    with open_source(video, end=first or count) as frames:
        pictures = [frame.picture for frame in frames]
    writer = VideoWriter(target, H264, RATE)
    for index, picture in zip(range(count), itertools.cycle(pictures + pictures[::-1])):
        writer.write(picture.resized(shape), float(index / RATE))
    writer.close()
    return target
