"""Cameras on loopback, and the command that watches them, for the tests and the measuring tools."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, Self, TypeVar
from urllib.parse import urlsplit

import av
import cv2
import numpy as np

from stream_rpca.sources import open_source

SYSTEM_PYTHON = "/usr/bin/python3"
"""The one that sees the distribution's GStreamer bindings."""
SAMPLE = Path(__file__).parents[2] / "sample_videos" / "hall.mp4"
TIMEOUT = 120.0
"""Seconds. Long enough for a busy machine to start a run."""

T = TypeVar("T")


def wait_for(condition: Callable[[], T | None], seconds: float = TIMEOUT) -> T:
    """Return the condition's value as soon as it is true."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Still waiting after {seconds:g} seconds.")
        time.sleep(0.02)
    return value


def write_clip(path: Path, images: Iterable[np.ndarray], rate: int) -> Path:
    """Encode BGR images as a clip for a camera to loop."""
    with av.open(path, "w") as clip:
        stream = clip.add_stream("libx264", rate=rate, options={"preset": "veryfast", "crf": "16", "bf": "0"})
        for number, image in enumerate(images):
            if number == 0:
                stream.codec_context.height, stream.codec_context.width = image.shape[:2]
            clip.mux(stream.encode(av.VideoFrame.from_ndarray(image, format="bgr24")))
        clip.mux(stream.encode())
    return path


def scaled(video: Path, size: tuple[int, int], count: int = 625) -> Iterator[np.ndarray]:
    """Yield a video's first frames at this width and height."""
    with open_source(video) as source:
        for frame in islice(source, count):
            yield cv2.resize(frame.image, size, interpolation=cv2.INTER_AREA)


def count_masks(folder: Path) -> int:
    """Decode all of a camera's mask segments, and count the frames."""
    total = 0
    for path in folder.glob("mask-*.mkv"):
        # A segment that was killed in its first second has only a header.
        with contextlib.suppress(av.EOFError), av.open(path) as video:
            total += sum(1 for _ in video.decode())
    return total


class RtspCamera:
    """A process of rtsp_camera.py, which keeps its port when it is restarted.

    Attributes:
        epoch: When it sent, or would have sent, frame 0, in seconds since the Unix epoch.
    """

    def __init__(self, clip: Path, *flags: str) -> None:
        self._clip, self._flags, self.port = clip, flags, 0
        self.start()

    def start(self, clip: Path | None = None) -> None:
        self._clip = clip or self._clip
        script = Path(__file__).with_name("rtsp_camera.py")
        command = [SYSTEM_PYTHON, str(script), str(self._clip), f"--port={self.port}", *self._flags]
        self._process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        self.pid = self._process.pid
        assert self._process.stdout
        with self._process.stdout as output:
            ready = output.readline().split()
        if not ready:
            raise RuntimeError(
                f"{script.name} did not start. Its first lines list the packages that it needs."
            )
        self.url, self.epoch, self.port = ready[1], float(ready[2]), urlsplit(ready[1]).port or 0

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def freeze(self) -> None:
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self) -> None:
        self._process.send_signal(signal.SIGCONT)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()


class Run:
    """A process of the stream-rpca command, with its page on a free port and its output in files."""

    def __init__(self, directory: Path, *arguments: object, **environment: str) -> None:
        self._stdout, self._stderr = directory / "stdout.txt", directory / "stderr.txt"
        with self._stdout.open("w") as stdout, self._stderr.open("w") as stderr:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "stream_rpca", *map(str, arguments), "--serve", "0"],
                cwd=directory,
                env=os.environ | environment,
                stdout=stdout,
                stderr=stderr,
            )

    @property
    def messages(self) -> str:
        return self._stderr.read_text()

    @property
    def notifications(self) -> list[dict[str, Any]]:
        return [json.loads(line) for line in self._stdout.read_text().split("\n")[:-1]]

    @property
    def page(self) -> str:
        def announced() -> re.Match[str] | None:
            if self.process.poll() is not None:
                raise RuntimeError(f"stream-rpca has ended: {self.messages}")
            return re.search(r"page is at (\S+)\n", self.messages)

        return wait_for(announced)[1]

    def get_bytes(self, path: str) -> bytes:
        with urllib.request.urlopen(self.page + path, timeout=TIMEOUT) as answer:
            return answer.read()

    def get(self, path: str) -> str:
        return self.get_bytes(path).decode()

    def status(self, camera: int = 0) -> dict[str, Any]:
        return json.loads(self.get("status.json"))[camera]

    def wait_for_masks(self, camera: int = 0) -> None:
        """Return once there are more masks than now."""
        before = self.status(camera)["frames"]
        wait_for(lambda: self.status(camera)["frames"] > before)

    def wait_for_state(self, state: str, camera: int = 0) -> None:
        wait_for(lambda: self.status(camera)["state"] == state)

    def wait_for_outage(self) -> None:
        """Return once the camera counts as dead and every frame from before has its mask."""
        self.wait_for_state("dead")
        wait_for(lambda: self.status()["rate"] == 0)

    def stop(self, number: int = signal.SIGTERM) -> float:
        """Send a signal, and return the seconds until the process had ended."""
        began = time.monotonic()
        self.process.send_signal(number)
        self.process.wait(TIMEOUT)
        return time.monotonic() - began

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()
