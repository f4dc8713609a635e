"""The scenario that simulates a month in minutes, by replacing the clocks that a camera's run reads."""

import contextlib
import csv
import gc
import itertools
import logging
import math
import multiprocessing
import os
import sys
import threading
import time
import urllib.request
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest import mock

import cv2
import numpy as np
import psutil

from stream_rpca.live import watch, watcher
from stream_rpca.run import recorder
from stream_rpca.sinks import retention
from stream_rpca.sinks.video import segments
from stream_rpca.sources.camera import connection, source
from tools.cameras.harness import Checks, Readings, Trial, resources
from tools.cameras.rig import scaled, write_clip

DAY, RATE, FRAMES = 86_400, 5, 60
EPOCH = 1e9
"""In 2001, so that a file which still has a real time stands out."""
STEPS = (3600, -3600, -20, 20, DAY, -DAY)
"""Seconds by which the wall clock is stepped, in turn, once in ``STEP_EVERY`` connections."""
STEP_EVERY = 25
READINGS = 30
LIMITS = {"MB": 1.02, "threads": 1, "open files": 1, "objects": 1.02, "files": 1.5, "ms a frame": 1.25}


def scene(video: Path, width: int) -> Iterator[np.ndarray]:
    (empty,), side = scaled(video, (width, width * 9 // 32 * 2), 1), width // 6
    for number in range(FRAMES):
        left = (number - 25) * width // 25
        corners = (left, side), (left + side, 2 * side)
        yield cv2.rectangle(empty.copy(), *corners, (0, 0, 255), -1) if 25 <= number < 45 else empty


def camera_and_webhook(clips: list[Path]) -> ThreadingHTTPServer:
    turns = itertools.cycle([clips[0]] * 5 + [clips[1]])

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            self.send_response(200)
            self.end_headers()
            with contextlib.suppress(ConnectionError):
                self.wfile.write(next(turns).read_bytes())

        def do_POST(self) -> None:
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_: object) -> None:
            pass

    return ThreadingHTTPServer(("127.0.0.1", 0), Handler)


class FastClock:
    """Wraps the camera's connections, gives their frames simulated times, and takes readings."""

    def __init__(self, folder: Path, connections: int) -> None:
        self.folder, self.connections, self.stop = folder, connections, threading.Event()
        self.readings = Readings({**LIMITS})
        self.number = self.frames = 0
        self.monotonic, self.wall, self.page = 0.0, EPOCH, ""
        self._read, self._make, self._last = source.read_camera, source.Camera, (0, time.process_time())

    def clocks(self, number: int, frame: int) -> tuple[float, float]:
        """Return the monotonic and the wall time of a connection's frame."""
        seconds = number * 30 * DAY / self.connections + frame / RATE
        steps = (number + (frame > 35)) // STEP_EVERY
        return seconds, EPOCH + seconds + sum(STEPS[: steps % len(STEPS)])

    def say(self, line: str) -> None:
        if "page is at" in line:
            self.page = line.split()[-1]

    def make_camera(self, *arguments: Any, **options: Any) -> source.Camera:
        self._camera = self._make(*arguments, **options)
        return self._camera

    def read_camera(self, *arguments: Any, **options: Any) -> Iterator[connection.Arrival]:
        if self.number == self.connections:
            self.stop.set()
            time.sleep(1)
            return
        try:
            for frame, arrival in enumerate(self._read(*arguments, **options)):
                while len(self._camera._waiting) > 20 and not self.stop.is_set():
                    time.sleep(0.005)
                self.monotonic, self.wall = self.clocks(self.number, frame)
                self.frames += 1
                yield replace(arrival, pts=frame / RATE, monotonic=self.monotonic, wall_time=self.wall)
        finally:
            self.number += 1
            if self.number == 3:  # Or each reconnect's collection would scan all the libraries again.
                gc.freeze()
            if self.number * READINGS % self.connections < READINGS:
                self._take_reading()

    def _take_reading(self) -> None:
        cost = 1000 * (time.process_time() - self._last[1]) / (self.frames - self._last[0])
        for route in ("metrics", "status.json", "cameras/0/picture.jpg"):
            urllib.request.urlopen(self.page + route).close()
        time.sleep(0.5)  # For the files to be finished.
        files = list(self.folder.rglob("*-*"))
        for path in files:
            with contextlib.suppress(FileNotFoundError):
                if path.stat().st_mtime > 1.5 * EPOCH:
                    os.utime(path, (self.wall, self.wall))
        gc.collect()
        self.readings.add(*resources(psutil.Process()), sys.getallocatedblocks(), len(files), cost)
        self._last = self.frames, time.process_time()


def month(trial: Trial) -> Checks:
    """Simulate a month of COUNT connections (30 or more), and check that nothing grows.

    Each is 12 s of H.264 with one event, sent as fast as it is read, and the month passes in the outages.
    Every sixth is at another size. The wall clock is stepped forwards and back during events. All else is
    a real run, with clips, a webhook, a page that is read, and deletion after two days.
    """
    logging.getLogger(source.__name__).setLevel(logging.ERROR)  # Two lines for each outage.
    clips = [
        write_clip(trial.folder / f"{width}.h264", scene(trial.video, width), RATE) for width in (64, 48)
    ]
    connections, fast = trial.count, FastClock(trial.folder / "out", trial.count)
    with contextlib.ExitStack() as stack:
        server = stack.enter_context(camera_and_webhook(clips))
        url = f"http://127.0.0.1:{server.server_port}/"
        multiprocessing.get_context("fork").Process(target=server.serve_forever, daemon=True).start()
        clock = SimpleNamespace(time=lambda: fast.wall, monotonic=lambda: fast.monotonic)
        for patch in (
            *(mock.patch.object(module, "time", clock) for module in (recorder, retention, segments)),
            mock.patch.multiple(source, read_camera=fast.read_camera, FIRST_RETRY=0),
            mock.patch.object(connection, "BEHIND_AFTER", math.inf),
            mock.patch.object(watcher, "Camera", fast.make_camera),
        ):
            stack.enter_context(patch)
        flags = "--window 20 --segment 8 --keep-for 2d --write mask,clips --serve 0 --webhook"
        settings = trial.settings(*flags.split(), url)
        summary = watch(url, fast.folder, settings, stop=fast.stop, say=fast.say)

    with (fast.folder / "events.csv").open(encoding="utf-8-sig") as table:
        events = list(csv.DictReader(table))
    walls = np.array(
        [fast.clocks(number, frame)[1] for number in range(connections) for frame in range(FRAMES)]
    )
    starts = [datetime.fromisoformat(event["start"]).timestamp() for event in events]
    print(f"{summary.frames} frames of {fast.frames}, {summary.reconnects} reconnects, {len(events)} events")
    return fast.readings.checks() | {
        # Those that came before the solver was ready don't count.
        "no frame is lost": fast.frames - summary.frames <= FRAMES and not summary.frames_dropped,
        "events are numbered in order": [int(each["event"]) for each in events]
        == list(range(1, len(events) + 1)),
        "events start by the wall clock": all(abs(walls - start).min() < 0.01 for start in starts),
        "no step changes a duration": all(0 < float(each["duration"]) <= FRAMES / RATE for each in events),
        "nearly every connection has its event": len(events) > 0.9 * connections,
    }
