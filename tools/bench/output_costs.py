"""Measure what the outputs cost, in whole runs of the command.

python -m tools.bench.output_costs time VIDEO      each kind of output, added to --write mask
python -m tools.bench.output_costs memory VIDEO    the defaults at 1920x1080, on a video and one 10x longer
"""

import argparse
import statistics
import tempfile
from pathlib import Path

from tools.bench.timing import rescale, run_product

KINDS = ("mask", "mask,events,objects", "mask,foreground", "foreground,mask,background,events")
FULL_HD = (1080, 1920)
SHORT_FRAMES = 200


def compare_times(video: Path, scratch: Path, repeats: int) -> None:
    # In turn, so that a busy moment on the machine falls on all kinds alike.
    rounds = [
        [run_product(video, scratch, "--write", kinds).seconds for kinds in KINDS] for _ in range(repeats)
    ]
    medians = [statistics.median(seconds) for seconds in zip(*rounds, strict=True)]
    for kinds, seconds in zip(KINDS, medians, strict=True):
        print(f"--write {kinds:<36}{seconds:6.2f} s {seconds / medians[0] - 1:+7.1%}")


def compare_memory(video: Path, scratch: Path) -> None:
    for count in (SHORT_FRAMES, 10 * SHORT_FRAMES):
        scaled = rescale(video, scratch / f"{count}.mp4", FULL_HD, count, SHORT_FRAMES)
        print(f"{count:5} frames: {run_product(scaled, scratch).peak_bytes / 1e6:.0f} MB")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("measure", choices=("time", "memory"))
    parser.add_argument("video", type=Path)
    parser.add_argument("--repeats", type=int, default=3, help="Runs of each kind, for the median time.")
    options = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as scratch:
        run_product(options.video, Path(scratch), "--end", "100")  # The kernels must be cached first.
        if options.measure == "time":
            compare_times(options.video, Path(scratch), options.repeats)
        else:
            compare_memory(options.video, Path(scratch))


if __name__ == "__main__":
    main()
