"""Measure what the outputs cost, in whole runs of the command.

python -m tools.output_costs time VIDEO      each kind of output, added to --write mask
python -m tools.output_costs memory VIDEO    the defaults at 1920x1080, on a video and one ten times longer
"""

import argparse
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from fractions import Fraction
from pathlib import Path

from stream_rpca import open_source
from stream_rpca.sinks.video import H264, VideoWriter

KINDS = ("mask", "mask,events,objects", "mask,foreground", "foreground,mask,background,events")
FULL_HD = (1080, 1920)
SHORT_FRAMES = 200
RATE = Fraction(25)


def run(video: Path, scratch: Path, *flags: str) -> tuple[float, float]:
    """Return one run's seconds, and its peak memory in bytes."""
    command = [sys.executable, "-m", "stream_rpca", str(video), "-o", str(scratch / "out"), "--overwrite"]
    began = time.perf_counter()
    with subprocess.Popen([*command, "--quiet", *flags]) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"The run on {video} failed.")
    return time.perf_counter() - began, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def compare_times(video: Path, scratch: Path, repeats: int) -> None:
    # In turn, so that a busy moment on the machine falls on all kinds alike.
    rounds = [[run(video, scratch, "--write", kinds)[0] for kinds in KINDS] for _ in range(repeats)]
    medians = [statistics.median(seconds) for seconds in zip(*rounds, strict=True)]
    for kinds, seconds in zip(KINDS, medians, strict=True):
        print(f"--write {kinds:<36}{seconds:6.2f} s {seconds / medians[0] - 1:+7.1%}")


def compare_memory(video: Path, scratch: Path) -> None:
    for count in (SHORT_FRAMES, 10 * SHORT_FRAMES):
        with open_source(video, end=SHORT_FRAMES) as frames:
            pictures = [frame.picture for frame in frames]
        writer = VideoWriter(scratch / f"{count}.mp4", H264, RATE)
        # Forwards and backwards, so that the longer video has no cuts.
        for index, picture in zip(range(count), itertools.cycle(pictures + pictures[::-1])):
            writer.write(picture.resized(FULL_HD), float(index / RATE))
        writer.close()
        print(f"{count:5} frames: {run(writer.path, scratch)[1] / 1e6:.0f} MB")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("measure", choices=("time", "memory"))
    parser.add_argument("video", type=Path)
    parser.add_argument("--repeats", type=int, default=3, help="Runs of each kind, for the median time.")
    options = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as scratch:
        run(options.video, Path(scratch), "--end", "100")  # The kernels must be cached first.
        if options.measure == "time":
            compare_times(options.video, Path(scratch), options.repeats)
        else:
            compare_memory(options.video, Path(scratch))


if __name__ == "__main__":
    main()
