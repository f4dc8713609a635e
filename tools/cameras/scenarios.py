"""Scenarios that run in real time, against an RTSP server."""

import itertools
import json
import signal
import time
from collections.abc import Iterator
from dataclasses import replace
from unittest import mock

import numpy as np
import psutil

from stream_rpca.live import watch
from stream_rpca.live.monitor import Monitor
from stream_rpca.results import Result
from tools.cameras.harness import RATE, Checks, Readings, Trial, resources
from tools.cameras.relay import LossyRelay
from tools.cameras.rig import RtspCamera, Run, scaled, write_clip

LOSSES = ("frames_dropped", "frames_damaged", "reconnects")
BITS, BIT_PIXELS = 10, 8
"""A frame's number is painted in its corner, so that the time when it was sent is known."""


def soak(trial: Trial) -> Checks:
    """Freeze, kill and resize a camera COUNT times, time each recovery, and check that nothing grows."""
    clips = [trial.clip(size, frames=300) for size in ((640, 360), (480, 270))]
    flags = ["--segment", 10, "--camera-timeout", 2, "--write", "mask,foreground,clips", *trial.flags]
    readings = Readings({"MB": 1.1, "threads": 1, "open files": 1, "s to recover": None})
    with RtspCamera(clips[0]) as camera, Run(trial.folder, camera.url, "-o", "out", *flags) as run:
        run.wait_for_masks()
        process, began = psutil.Process(run.process.pid), time.monotonic()
        frozen, killed = [(camera.freeze, camera.thaw)], [(camera.kill, lambda: camera.start(clips[0]))]
        resized = [(camera.kill, lambda: camera.start(clips[1])), *killed]  # Readings are all at one size.
        rounds = itertools.cycle([frozen, killed, frozen, killed, frozen, resized])
        for number in range(1, trial.count + 1):
            for fail, restore in next(rounds):
                fail()
                run.wait_for_outage()
                time.sleep(2 + number * 0.37 % 1)  # Until retries are furthest apart, and out of step.
                restore()
                restored = time.monotonic()
                run.wait_for_masks()
            recovery, samples = time.monotonic() - restored, list[tuple[float, int, int]]()
            while len(samples) < 3 or time.monotonic() < began + trial.seconds * number / trial.count:
                samples.append(resources(process))
                time.sleep(0.25)
            memory, threads, files = np.array(samples).T
            readings.add(float(np.median(memory)), min(threads), min(files), recovery)  # A clip adds a file.
        run.stop()
    print({key: trial.summary()[key] for key in LOSSES})
    return readings.checks() | trial.check_masks()


def signals(trial: Trial) -> Checks:
    """Time the exit after a signal: while live, and while the camera is frozen."""
    with RtspCamera(trial.clip(frames=250)) as camera:
        arguments = (camera.url, "-o", "out", *trial.flags)
        for state, number in (("live", signal.SIGINT), ("frozen", signal.SIGTERM)):
            with Run(trial.folder, *arguments) as run:
                run.wait_for_masks()
                if state == "frozen":
                    camera.freeze()
                print(f"{number.name} while {state}: exit after {run.stop(number):.2f} s")
    return trial.check_masks()


def capacity(trial: Trial) -> Checks:
    """Watch COUNT cameras (2 or more) of 640x360 at 15 frames a second, and count what they cost and lose.

    All get the same packets, so their events coincide. A run with one camera comes first, as the baseline
    for memory. That is the peak PSS of all processes, which counts shared libraries once. It needs Linux.
    """
    rate = 15
    with RtspCamera(trial.clip(rate=rate), f"--gop={rate}", "--kbps=1000") as server:
        one, _ = _watch_site(replace(trial, count=1, seconds=min(trial.seconds, 30)), server, rate)
        memory, checks = _watch_site(trial, server, rate)
    added = (memory - one) / (trial.count - 1)
    return checks | {f"each added camera takes {added:.0f} MB, of 80 allowed": added <= 80}


def _watch_site(trial: Trial, server: RtspCamera, rate: int) -> tuple[float, Checks]:
    """Print a run's figures. Return its peak PSS in MB, and the checks that it lost nothing."""
    names = [f"{number}-of-{trial.count}" for number in range(trial.count)]
    tables = (f'[[camera]]\nname = "{name}"\nurl = "{server.url}"\n' for name in names)
    (trial.folder / "site.toml").write_text("".join(tables))
    with Run(trial.folder, "cameras", "site.toml", "-o", ".", *trial.flags) as run:
        for number in range(trial.count):
            run.wait_for_state("live", number)
        parent = psutil.Process(run.process.pid)
        processes = [psutil.Process(server.pid), parent, *parent.children()]
        before = np.array([sum(each.cpu_times()[:2]) for each in processes])
        began, memory, longest = time.monotonic(), 0.0, 0.0
        while (elapsed := time.monotonic() - began) < trial.seconds:
            time.sleep(1)
            memory = max(memory, sum(each.memory_full_info().pss for each in processes[1:]) / 1e6)
            statuses = json.loads(run.get("status.json"))
            longest = max(longest, *(status["delay"].get("max", 0) for status in statuses))
        theirs, *ours = ([sum(each.cpu_times()[:2]) for each in processes] - before) / elapsed
        ending = run.stop()
    print(f"{trial.count} cameras, {len(ours) - 1} workers: {sum(ours):.2f} cores, server {theirs:.2f}")
    print(f"  PSS {memory:.0f} MB, delay up to {longest:.1f} s, exit in {ending:.1f} s", flush=True)
    summaries = list(map(trial.summary, names))
    losses = {key: sum(each[key] for each in summaries) for key in LOSSES}
    fewest = min(each["frames"] for each in summaries)
    return memory, trial.check_masks(names[-1]) | {
        f"nothing is lost: {losses}": not any(losses.values()) and run.process.returncode == 0,
        # A second is allowed, for the first frame and the signal.
        f"each camera has {fewest} frames or more, in {elapsed:.0f} s": fewest >= (elapsed - 1) * rate,
    }


def delay(trial: Trial, size: tuple[int, int] = (720, 576), pause: float = 0) -> Checks:
    """Measure the delay from a frame to its written mask, at 720x576, with and without --low-latency."""
    clip = write_clip(trial.folder / "clip.mp4", _numbered(scaled(trial.video, size)), RATE)
    period = sum(1 for _ in scaled(clip, (16, 16))) / RATE
    rows: list[tuple[float, float, float]] = []
    process, advanced = psutil.Process(), Monitor.advanced

    def measure(monitor: Monitor, result: Result) -> None:
        advanced(monitor, result)
        now, sent = time.time(), camera.epoch + _number_of(result) / RATE
        late = now - (result.frame.wall_time or 0)
        if result.time + late < trial.seconds:  # After that, the queue is emptied with nothing dropped.
            rows.append((late, (now - sent) % period, resources(process)[0]))
        time.sleep(pause)

    with RtspCamera(clip) as camera, mock.patch.object(Monitor, "advanced", measure):
        for mode in ("--low-latency", "--no-low-latency"):
            rows.clear()
            summary = watch(
                camera.url, trial.folder / mode, trial.settings(mode, "--duration", trial.seconds)
            )
            print(f"{mode}: {summary.frames} frames, {summary.frames_dropped} dropped")
            for part in np.array_split(np.array(rows), 4 if pause else 1):
                arrived, sent = np.percentile(1000 * part[:, :2], [50, 99, 100], axis=0).astype(int).T
                print(f"  median, p99, max: {arrived} ms from arrival, {sent} from sending;", end=" ")
                print(f"{part[:, 2].max():.0f} MB", flush=True)
    return {}


def slow(trial: Trial) -> Checks:
    """Measure delay, memory and drops in each quarter of a run that keeps up with half the frames."""
    return delay(trial, (640, 360), pause=2 / RATE)


def _numbered(images: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    for number, image in enumerate(images):
        bits = (number >> np.arange(BITS)) & 1
        image[:BIT_PIXELS, : BITS * BIT_PIXELS] = np.repeat(255 * bits, BIT_PIXELS)[:, None]
        yield image


def _number_of(result: Result) -> int:
    bits = result.frame.picture.y[BIT_PIXELS // 2, BIT_PIXELS // 2 : BITS * BIT_PIXELS : BIT_PIXELS] > 128
    return int(bits @ (1 << np.arange(BITS)))


def loss(trial: Trial) -> Checks:
    """Lose ever more UDP packets of a still, noisy scene, in which any event is a false one."""
    (still,), random = scaled(trial.video, (640, 360), 1), np.random.default_rng(0)
    noisy = (np.clip(still + random.normal(0, 3, still.shape), 0, 255).astype(np.uint8) for _ in range(100))
    with (
        RtspCamera(write_clip(trial.folder / "clip.mp4", noisy, RATE), "--kbps=1000") as camera,
        LossyRelay(camera.url) as relay,
        Run(trial.folder, relay.url, "-o", "out", "--transport", "udp", "--window", 20, *trial.flags) as run,
    ):
        run.wait_for_masks()
        for share in (0.001, 0.01, 0.05, 0.2, 1, 0):
            relay.loss, relay.packets, relay.lost, before = share, 0, 0, run.status()
            time.sleep(trial.seconds)
            after = run.status()
            counts = ", ".join(f"{after[key] - before[key]} {key}" for key in ("frames", *LOSSES, "events"))
            print(f"{relay.lost} of {relay.packets} packets lost: {counts}; {after['state']}", flush=True)
        run.stop()
    return trial.check_masks()
