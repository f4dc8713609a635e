"""Watch a camera that keeps being killed and frozen, and check that nothing grows.

    python -m tools.cameras.soak [--minutes 20] [--reconnects 50] [flags for stream-rpca]

It prints a line after each reconnect, and exits with 1 if memory, threads or open files grew, or if the
summary's count differs from the masks on the disk.
"""

import argparse
import json
import statistics
import sys
import tempfile
import time
from pathlib import Path

import psutil

from tools.cameras.rig import SAMPLE, RtspCamera, Run, count_masks, scaled, write_clip

MEMORY_GROWTH = 0.10
SETTLING_SHARE = 0.15
"""The part of the run that doesn't count as the baseline: 3 minutes of 20."""
COMPARED_SHARE = 0.15
"""The part after that, and the last part, which are compared."""


def sample(process: psutil.Process, until: float) -> tuple[float, int, int]:
    """Return the median MB, and the fewest threads and open files: a clip holds one more for a while."""
    readings: list[tuple[float, int, int]] = []
    while len(readings) < 3 or time.monotonic() < until:
        readings.append((process.memory_info().rss / 1e6, process.num_threads(), process.num_fds()))
        time.sleep(0.25)
    memory, threads, files = zip(*readings, strict=True)
    return statistics.median(memory), min(threads), min(files)


def soak(directory: Path, minutes: float, reconnects: int, flags: list[str]) -> bool:
    clips = [
        write_clip(directory / f"{size[0]}.mp4", scaled(SAMPLE, size, 300), 25)
        for size in ((640, 360), (480, 270))
    ]
    flags = ["--segment", "10", "--camera-timeout", "2", "--write", "mask,foreground,clips", *flags]
    samples = []
    with RtspCamera(clips[0]) as camera, Run(directory, camera.url, "-o", "out", *flags) as run:
        run.wait_for_masks()
        process, began = psutil.Process(run.process.pid), time.monotonic()
        print("reconnect  minutes      MB  threads  files")
        for number in range(1, reconnects + 1):
            # Frozen, then killed, then back at another size and killed again.
            if number % 2:
                camera.freeze()
                run.wait_for_outage()
                camera.thaw()
            else:
                for clip in clips[::-1] if number % 6 == 0 else clips[:1]:
                    camera.kill()
                    run.wait_for_outage()
                    camera.start(clip)
                    run.wait_for_masks()
            run.wait_for_masks()
            samples.append(sample(process, began + 60 * minutes * number / reconnects))
            memory, threads, files = samples[-1]
            elapsed = (time.monotonic() - began) / 60
            print(f"{number:9} {elapsed:8.1f} {memory:7.1f} {threads:8} {files:6}", flush=True)
        run.stop()
    summary = json.loads((directory / "out" / "summary.json").read_text())
    masks = count_masks(directory / "out")
    settled, compared = round(SETTLING_SHARE * reconnects), max(1, round(COMPARED_SHARE * reconnects))
    early, late = (
        list(zip(*part, strict=True)) for part in (samples[settled:][:compared], samples[-compared:])
    )
    growth = statistics.median(late[0]) / statistics.median(early[0]) - 1
    print(f"memory {statistics.median(early[0]):.0f} -> {statistics.median(late[0]):.0f} MB ({growth:+.1%})")
    print(f"threads {min(early[1])} -> {min(late[1])}, open files {min(early[2])} -> {min(late[2])}")
    print(f"{summary['reconnects']} reconnects, {summary['frames']} frames, {masks} masks, ", end="")
    print(f"{summary['frames_dropped']} dropped")
    steady = all(min(late[column]) <= min(early[column]) for column in (1, 2))
    return growth <= MEMORY_GROWTH and steady and masks == summary["frames"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--reconnects", type=int, default=50, help="at least this many")
    options, flags = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as directory:
        passed = soak(Path(directory), options.minutes, options.reconnects, flags)
    print("passed" if passed else "FAILED")
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
