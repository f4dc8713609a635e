"""Watch a site's cameras, of 640x360 at 15 frames a second, and count what they cost and lose.

    python -m tools.cameras.capacity [--cameras 16] [--seconds 300] [flags for stream-rpca cameras]

One RTSP server sends the same packets, encoded beforehand, to every camera's connection. So all have their
events at once. A shorter run with one camera comes first, for the memory that the others add to. It exits
with 1 if a frame was dropped or went missing, or if an added camera took more than 80 MB.

Memory is the peak of all processes together, as RSS and as PSS. The limit is on PSS, because RSS counts the
libraries that the processes share once for each. It needs Linux.
"""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from tools.cameras.rig import SAMPLE, RtspCamera, Run, count_masks, scaled, write_clip

SIZE, RATE = (640, 360), 15
MOST_MB = 80
BASELINE_SECONDS = 30
LATE_SECONDS = 1.0
"""How far a camera's first frame and the signal may be from when we saw them."""


def cpu_seconds(processes: list[psutil.Process]) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def watch(
    folder: Path, server: RtspCamera, count: int, seconds: float, flags: list[str]
) -> tuple[np.ndarray, bool]:
    """Print a run's figures. Return its peak RSS and PSS in MB, and whether it lost nothing."""
    folder.mkdir()
    tables = (f'[[camera]]\nname = "{number}"\nurl = "{server.url}"\n' for number in range(count))
    (folder / "site.toml").write_text("".join(tables))
    with Run(folder, "cameras", "site.toml", "-o", ".", *flags) as run:
        for number in range(count):
            run.wait_for_state("live", number)
        parent = psutil.Process(run.process.pid)
        groups = [[parent, *parent.children()], [psutil.Process(server.pid)]]
        began, before, memory, delay = (
            time.monotonic(),
            [cpu_seconds(group) for group in groups],
            np.zeros(2),
            0.0,
        )
        while (elapsed := time.monotonic() - began) < seconds:
            time.sleep(1)
            sizes = (process.memory_full_info() for process in groups[0])
            memory = np.maximum(memory, np.sum([(size.rss, size.pss) for size in sizes], axis=0) / 1e6)
            statuses = json.loads(run.get("status.json"))
            delay = max(delay, *(status["delay"].get("max", 0) for status in statuses))
        ours, theirs = (
            (cpu_seconds(group) - was) / elapsed for group, was in zip(groups, before, strict=True)
        )
        ending = run.stop()
    folders = [folder / str(number) for number in range(count)]
    summaries = [json.loads((each / "summary.json").read_text()) for each in folders]
    frames = [summary["frames"] for summary in summaries]
    losses = {
        key: sum(each[key] for each in summaries)
        for key in ("frames_dropped", "frames_damaged", "reconnects")
    }
    print(f"{count} cameras, {len(groups[0]) - 1} workers, {elapsed:.0f} s ({elapsed * RATE:.0f} frames)")
    print(f"  {min(frames)} to {max(frames)} frames each, from its start; {losses}")
    print(
        f"  {ours:.2f} cores, {1000 * ours / count / RATE:.1f} ms a frame; pretend cameras {theirs:.2f} cores"
    )
    print(
        f"  RSS {memory[0]:.0f} MB, PSS {memory[1]:.0f} MB, delay to {delay:.1f} s, exit in {ending:.1f} s",
        flush=True,
    )
    whole = min(frames) >= (elapsed - LATE_SECONDS) * RATE and count_masks(folders[-1]) == frames[-1]
    return memory, whole and not any(losses.values()) and run.process.returncode == 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("--cameras", type=int, default=16, help="2 or more")
    parser.add_argument("--seconds", type=float, default=300)
    parser.add_argument("--video", type=Path, default=SAMPLE, help="what the cameras show")
    options, flags = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        clip = write_clip(directory / "clip.mp4", scaled(options.video, SIZE), RATE)
        with RtspCamera(clip, f"--gop={RATE}", "--kbps=1000") as server:
            one, _ = watch(directory / "one", server, 1, min(options.seconds, BASELINE_SECONDS), flags)
            memory, whole = watch(directory / "all", server, options.cameras, options.seconds, flags)
    rss, pss = (memory - one) / (options.cameras - 1)
    passed = whole and pss <= MOST_MB
    print(f"Each added camera, with its share of added workers: RSS {rss:.0f} MB, PSS {pss:.0f} MB")
    print("passed" if passed else "FAILED")
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
