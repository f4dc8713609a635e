"""Measure speed and memory against peers. Runs take turns, and each figure is a median.

python -m tools.bench.benchmark VIDEO...                    every part
python -m tools.bench.benchmark VIDEO --only mask,apply     some of them

mask     whole processes that write a lossless mask video: ours and MOG2's, on each video
apply    `apply` alone, on the first video's frames
outputs  what the default outputs add to the mask
cores    one core against all of them
long     a search for events in a quiet 1080p recording, against decoding it
memory   the peak at 1080p, with the default outputs, on a video and on one ten times as long
"""

import argparse
import csv
import functools
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from stream_rpca.util.threads import cores
from tools.bench.long_recording import HEIGHT, WIDTH, make
from tools.bench.timing import Cost, rescale, run_command, run_module, run_product

PARTS = ("mask", "apply", "outputs", "cores", "long", "memory")
SEARCHES = ("", "--jobs 2", "--quick", "--quick --jobs 2")


class Benchmark:
    def __init__(self, options: argparse.Namespace, scratch: Path) -> None:
        self._options, self._scratch, self._video = options, scratch, options.videos[0]

    def mask(self) -> None:
        for video in self._options.videos:
            peer = functools.partial(run_module, "tools.bench.mog2_peer", video, self._scratch / "peer.mkv")
            theirs, ours = self._compare(f"{video}, --write mask", {"MOG2": peer, "ours": self._masks(video)})
            print(f"  ours is {theirs / ours:.2f} times as fast")

    def apply(self) -> None:
        def timed(method: str) -> Cost:
            command = [sys.executable, "-m", "tools.bench.apply", method, self._video]
            seconds, cpu_seconds = map(float, subprocess.check_output(command).split())
            return Cost(seconds, cpu_seconds, 0)

        theirs, ours = self._compare("apply", {"MOG2": lambda: timed("mog2"), "ours": lambda: timed("ours")})
        print(f"  ours is {theirs / ours:.2f} times as fast")

    def outputs(self) -> None:
        default = functools.partial(run_product, self._video, self._scratch)
        self._compare("outputs", {"--write mask": self._masks(self._video), "the default": default})

    def cores(self) -> None:
        def on_one_core() -> Cost:
            allowed = os.sched_getaffinity(0)
            os.sched_setaffinity(0, [min(allowed)])
            try:
                return self._masks(self._video)()
            finally:
                os.sched_setaffinity(0, allowed)

        if cores() > 1 and hasattr(os, "sched_setaffinity"):
            one, many = self._compare("cores", {"one": on_one_core, "all": self._masks(self._video)})
            print(
                f"  by Amdahl's law, {(cores() * many / one - 1) / (cores() - 1):.0%} of the work is serial"
            )

    def long(self) -> None:
        video, found = self._recording, {}

        def search(flags: str) -> Cost:
            cost = run_product(video, self._scratch, "--write", "events", *flags.split())
            with (self._scratch / "out" / "events.csv").open() as file:
                found[flags] = [
                    f"{row['start_seconds']}-{row['end_seconds']}" for row in csv.DictReader(file)
                ]
            return cost

        runs: dict[str, Callable[[], Cost]] = {
            "decoding alone": lambda: run_module("tools.bench.decoding_alone", video),
            **{flags or "every frame": functools.partial(search, flags) for flags in SEARCHES},
        }
        if self._options.dvr_scan:
            runs["DVR-Scan"] = lambda: run_command([self._options.dvr_scan, "-i", video, "-so", "-q"])
        self._compare(f"{video.name}, --write events", runs)
        for flags, events in found.items():
            print(f"  {flags or 'every frame'} finds", *events)

    def memory(self) -> None:
        end, frames = self._options.minutes * 60, self._options.frames
        runs = {
            f"quiet, {seconds:g} s": (self._recording, "--end", f"{seconds}s") for seconds in (end / 10, end)
        } | {
            f"busy, {count} frames": (
                rescale(self._video, self._scratch / f"{count}.mp4", (HEIGHT, WIDTH), count, frames),
            )
            for count in (frames, 10 * frames)
        }
        print("peak memory at 1080p")
        for name, (video, *flags) in runs.items():
            print(f"  {name:<20}{run_product(video, self._scratch, *flags).peak_bytes / 1e6:6.0f} MB")

    @functools.cached_property
    def _recording(self) -> Path:
        if (video := self._options.long) is None:
            print("Visits:", *make(video := self._scratch / "recording.mp4", self._options.minutes))
        return Path(video)

    def _masks(self, video: Path) -> Callable[[], Cost]:
        return functools.partial(run_product, video, self._scratch, "--write", "mask")

    def _compare(self, title: str, runs: dict[str, Callable[[], Cost]]) -> list[float]:
        """Print each run's costs, and its time as a multiple of the first one's. Return their seconds."""
        # In turn, so that a busy moment on the machine falls on all alike.
        rounds = [[run() for run in runs.values()] for _ in range(self._options.repeats)]
        medians = [
            Cost(*map(statistics.median, zip(*each, strict=True))) for each in zip(*rounds, strict=True)
        ]
        print(title)
        for name, cost in zip(runs, medians, strict=True):
            share = cost.seconds / medians[0].seconds
            print(
                f"  {name:<20}{cost.seconds:7.2f} s{share:7.2f}{cost.cpu_seconds:8.1f} s of CPU", flush=True
            )
        return [cost.seconds for cost in medians]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("videos", nargs="+", type=Path, metavar="VIDEO")
    parser.add_argument("--only", type=lambda names: names.split(","), default=PARTS, metavar="PARTS")
    parser.add_argument("--repeats", type=int, default=3, help="Runs of each, for the medians.")
    parser.add_argument("--long", type=Path, metavar="FILE", help="The quiet recording. Default: make one.")
    parser.add_argument("--minutes", type=float, default=6, help="Its length.")
    parser.add_argument("--frames", type=int, default=200, help="The shorter of the busy 1080p videos.")
    parser.add_argument("--dvr-scan", metavar="PROGRAM", help="Time this `dvr-scan` on the recording too.")
    options = parser.parse_args(arguments)
    if unknown := set(options.only) - set(PARTS):
        parser.error(f"There is no part {min(unknown)}. Choose from {', '.join(PARTS)}.")
    with tempfile.TemporaryDirectory() as scratch:
        run_product(options.videos[0], Path(scratch), "--end", "100")  # The files must be in the cache first.
        benchmark = Benchmark(options, Path(scratch))
        for part in options.only:
            getattr(benchmark, part)()


if __name__ == "__main__":
    main()
