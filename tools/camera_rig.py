"""Cameras on loopback that can be killed, frozen and restarted, for the tests and the measuring tools."""

import signal
import subprocess
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Self, TypeVar
from urllib.parse import urlsplit

import av
import numpy as np

SYSTEM_PYTHON = "/usr/bin/python3"
"""The one that sees the distribution's GStreamer bindings."""
PATIENCE = 120.0
"""Seconds. Long enough for a busy machine to compile the kernels."""

T = TypeVar("T")


def wait_for(condition: Callable[[], T | None], seconds: float = PATIENCE) -> T:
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
                stream.height, stream.width = image.shape[:2]
            clip.mux(stream.encode(av.VideoFrame.from_ndarray(image, format="bgr24")))
        clip.mux(stream.encode())
    return path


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
