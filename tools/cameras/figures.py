"""Measure camera runs against RTSP servers on loopback.

python -m tools.cameras.figures recovery   masks again after a kill, a freeze and a new size; signals
python -m tools.cameras.figures delay      from a frame's arrival to its mask, at 720x576 in both modes
python -m tools.cameras.figures loss       frames and false events while a relay loses UDP packets
python -m tools.cameras.figures slow       delay, memory and drops at half the camera's rate
"""

import argparse
import itertools
import json
import signal
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from unittest import mock

import numpy as np
import psutil

from stream_rpca.live import watch
from stream_rpca.results import Result
from stream_rpca.run.recorder import Recorder
from stream_rpca.settings import Settings
from stream_rpca.sinks.summary import Summary
from tools.cameras.relay import LossyRelay
from tools.cameras.rig import SAMPLE, RtspCamera, Run, count_masks, scaled, write_clip

RATE = 25
BITS, BIT_PIXELS = 10, 8
"""A frame's number is painted in its corner, so that the time when it was sent is known."""
MODES = {"low latency": True, "windowed": False}


def recovery(directory: Path, options: argparse.Namespace) -> None:
    clips = [
        write_clip(directory / f"{size[0]}.mp4", scaled(options.video, size, 250), RATE)
        for size in ((640, 360), (960, 540))
    ]
    sizes = itertools.cycle(clips)
    with RtspCamera(next(sizes)) as camera, Run(directory, camera.url, "-o", "out") as run:
        troubles: dict[str, tuple[Callable[[], None], Callable[[], None]]] = {
            "killed": (camera.kill, camera.start),
            "frozen": (camera.freeze, camera.thaw),
            "restarted at another size": (camera.kill, lambda: camera.start(next(sizes))),
        }
        run.wait_for_masks()
        for trouble, (cause, mend) in troubles.items():
            seconds = []
            for attempt in range(options.count or 5):
                cause()
                run.wait_for_outage()
                time.sleep(
                    2 + 0.37 * attempt
                )  # Until the back-off is at its longest, and out of step with it.
                mend()
                returned = time.monotonic()
                run.wait_for_masks()
                seconds.append(time.monotonic() - returned)
            print(f"{trouble}: masks again after {min(seconds):.1f} to {max(seconds):.1f} s", flush=True)
        print(f"SIGINT while live: exit after {run.stop(signal.SIGINT):.2f} s")
        with Run(directory, camera.url, "-o", "out") as second:
            second.wait_for_masks()
            camera.freeze()
            print(f"SIGTERM while frozen: exit after {second.stop():.2f} s")
        camera.thaw()
        with Run(directory, camera.url, "-o", "out", NUMBA_CACHE_DIR=str(directory / "empty")) as third:
            third.status()
            time.sleep(5)
            print(
                f"SIGTERM while compiling ({'Compiling' in third.messages}): exit after {third.stop():.2f} s"
            )
    frames = json.loads((directory / "out" / "summary.json").read_text())["frames"]
    print(f"{frames} frames in the summary, {count_masks(directory / 'out')} masks in the segments")


def _numbered(images: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    for number, image in enumerate(images):
        bits = (number >> np.arange(BITS)) & 1
        image[:BIT_PIXELS, : BITS * BIT_PIXELS] = np.repeat(255 * bits, BIT_PIXELS)[:, None]
        yield image


def _number_of(result: Result) -> int:
    bits = result.frame.picture.y[BIT_PIXELS // 2, BIT_PIXELS // 2 : BITS * BIT_PIXELS : BIT_PIXELS] > 128
    return int(bits @ (1 << np.arange(BITS)))


def _observe(url: str, folder: Path, settings: Settings, after_write: Callable[[Result], None]) -> Summary:
    """Watch a camera as the command does, and call a function as soon as each result is written."""
    write = Recorder.write

    def observed(recorder: Recorder, result: Result) -> None:
        write(recorder, result)
        after_write(result)

    with mock.patch.object(Recorder, "write", observed):
        return watch(url, folder, settings)


def _spread(seconds: np.ndarray) -> str:
    return "median {:.0f}, p99 {:.0f}, max {:.0f} ms".format(*np.percentile(1000 * seconds, [50, 99, 100]))


def delay(directory: Path, options: argparse.Namespace) -> None:
    clip = write_clip(directory / "clip.mp4", _numbered(scaled(options.video, (720, 576))), RATE)
    loop = sum(1 for _ in scaled(clip, (16, 16))) / RATE
    delays: list[tuple[float, float]] = []
    with RtspCamera(clip) as camera:

        def note(result: Result) -> None:
            now, sent = time.time(), camera.epoch + _number_of(result) / RATE
            delays.append((now - (result.frame.wall_time or 0), (now - sent) % loop))

        for mode, low_latency in MODES.items():
            delays.clear()
            settings = Settings(low_latency=low_latency, duration=options.seconds, print_events=False)
            summary = _observe(camera.url, directory / mode, settings, note)
            arrived, sent = np.array(delays).T
            print(f"{mode}: {summary.frames} frames, {summary.frames_dropped} dropped")
            print(f"  from arrival to the written mask: {_spread(arrived)}")
            print(f"  from the camera's sending it:     {_spread(sent)}", flush=True)


def slow(directory: Path, options: argparse.Namespace) -> None:
    clip = write_clip(directory / "clip.mp4", scaled(options.video, (640, 360)), RATE)
    process, readings = psutil.Process(), list[tuple[float, float]]()

    def dawdle(result: Result) -> None:
        late = time.time() - (result.frame.wall_time or 0)
        if (
            result.time + late < options.seconds
        ):  # After that the backlog is worked off, with nothing dropped.
            readings.append((late, process.memory_info().rss / 1e6))
        time.sleep(2 / RATE)

    with RtspCamera(clip) as camera:
        for mode, low_latency in MODES.items():
            readings.clear()
            settings = Settings(low_latency=low_latency, duration=options.seconds, print_events=False)
            summary = _observe(camera.url, directory / mode, settings, dawdle)
            print(f"{mode}: {summary.frames} frames, {summary.frames_dropped} dropped, ", end="")
            print(f"of about {options.seconds * RATE:.0f} sent")
            for number, quarter in enumerate(np.array_split(np.array(readings), 4), 1):
                print(
                    f"  quarter {number}: delay {_spread(quarter[:, 0])}; {quarter[:, 1].max():.0f} MB",
                    flush=True,
                )


def loss(directory: Path, options: argparse.Namespace) -> None:
    """Show a scene in which nothing moves but noise, so that any event is a false one."""
    (still,), random = scaled(options.video, (640, 360), 1), np.random.default_rng(0)
    noisy = (np.clip(still + random.normal(0, 3, still.shape), 0, 255).astype(np.uint8) for _ in range(100))
    with (
        RtspCamera(write_clip(directory / "clip.mp4", noisy, RATE), "--kbps=1000") as camera,
        LossyRelay(camera.url) as relay,
        Run(directory, relay.url, "-o", "out", "--transport", "udp", "--window", 20) as run,
    ):
        run.wait_for_masks()
        for share in (0.001, 0.01, 0.05, 0.2, 1, 0):
            relay.loss, relay.packets, relay.lost, before = share, 0, 0, run.status()
            time.sleep(options.seconds)
            after, keys = run.status(), ("frames", "frames_damaged", "frames_dropped", "reconnects", "events")
            counts = ", ".join(f"{after[key] - before[key]} {key}" for key in keys)
            print(f"{relay.lost} of {relay.packets} packets lost: {counts}; {after['state']}", flush=True)
        run.stop()


def main() -> None:
    figures = {figure.__name__: figure for figure in (recovery, delay, loss, slow)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("figure", choices=figures)
    parser.add_argument("--video", type=Path, default=SAMPLE, help="what the cameras show")
    parser.add_argument("--seconds", type=float, default=60, help="of each run")
    parser.add_argument("--count", type=int, help="of each trouble (5)")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as directory:
        figures[options.figure](Path(directory), options)


if __name__ == "__main__":
    main()
