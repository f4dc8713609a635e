"""Time stream-rpca and the MOG2 peer in turn, each as a whole process that writes a lossless mask video.

python -m tools.bench.benchmark VIDEO                      the video as it is
python -m tools.bench.benchmark VIDEO --size 1920x1080     rescaled first
python -m tools.bench.benchmark VIDEO --max-height 288     other flags go to stream-rpca
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np

from tools.bench.timing import Cost, rescale, run_module, run_product


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("video", type=Path)
    parser.add_argument("--repeats", type=int, default=3, help="Runs of each, for the medians.")
    parser.add_argument("--size", type=_shape, metavar="WIDTHxHEIGHT")
    parser.add_argument("--frames", type=int, default=600, help="The rescaled video's length.")
    options, flags = parser.parse_known_args(arguments)
    with tempfile.TemporaryDirectory() as name:
        scratch, video = Path(name), options.video.absolute()
        if options.size:
            video = rescale(video, scratch / "rescaled.mp4", options.size, options.frames)
        run_product(video, scratch, "--end", "100", *flags)  # The kernels must be cached first.
        # In turn, so that a busy moment on the machine falls on both alike.
        rounds = [
            (
                run_product(video, scratch, "--write", "mask", *flags),
                run_module("tools.bench.mog2_peer", video, scratch / "peer.mkv"),
            )
            for _ in range(options.repeats)
        ]
        summary = json.loads((scratch / "out" / "summary.json").read_bytes())
    ours, peer = (Cost(*medians) for medians in np.median(rounds, axis=0))
    print(f"{summary['frames']} frames of {summary['width']}x{summary['height']}")
    for label, cost in (("stream-rpca", ours), ("MOG2", peer)):
        print(
            f"{label:<12}{cost.seconds:7.2f} s{summary['frames'] / cost.seconds:8.1f} frames/s"
            f"{cost.cpu_seconds:8.2f} s of CPU"
        )
    print(f"stream-rpca is {peer.seconds / ours.seconds:.2f}x as fast")


def _shape(size: str) -> tuple[int, int]:
    width, height = map(int, size.split("x"))
    return height, width


if __name__ == "__main__":
    main()
