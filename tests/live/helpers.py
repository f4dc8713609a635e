"""Tiny cameras, receivers and results for the camera tests. Everything listens on loopback."""

import contextlib
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import cv2
import numpy as np

from stream_rpca.frames import Frame, Picture
from stream_rpca.results import Result, TrackedObject
from tests.clips import moving_square
from tests.sinks.helpers import StandIn
from tools.cameras.mjpeg_camera import MjpegCamera
from tools.cameras.rig import write_clip

RATE = 25
QUICK = ("--window", 10, "--merge-gap", 0.2)
"""Flags that bring masks and the ends of events soon."""
NOON = 1_767_268_800.0
"""2026-01-01T12:00:00Z."""
CAMERA = StandIn()


def busy_clip(folder):
    """Return two seconds in which a square crosses during the second, and a photo of the empty scene."""
    scene = moving_square(2 * RATE, empty=RATE)
    cv2.imwrite(str(folder / "photo.png"), scene.background)
    return write_clip(folder / "busy.mp4", scene.frames, RATE), folder / "photo.png"


def still_clip(folder, size=(128, 96)):
    frames = (cv2.resize(frame, size) for frame in moving_square(RATE, empty=RATE).frames)
    return write_clip(folder / f"still-{size[0]}.mp4", frames, RATE)


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


@contextlib.contextmanager
def serving(server):
    threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
    with server:
        try:
            yield server
        finally:
            server.shutdown()


def mjpeg_camera(clip, login=None):
    return serving(MjpegCamera(clip, login=login))


def webhook_receiver(*statuses, gate=None):
    """Keep what is posted in ``posts``. Answer with these statuses and then 204, once ``gate`` is set."""
    answers = list(statuses)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.posts.append(SimpleNamespace(path=self.path, headers=self.headers, body=body))
            if gate:
                gate.wait()
            with contextlib.suppress(ConnectionError):
                self.send_response(answers.pop(0) if answers else 204)
                self.send_header("Location", "/moved")
                self.end_headers()

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.posts, server.url = [], f"http://127.0.0.1:{server.server_port}"
    return serving(server)


def result_at(index, *, moving=False, after_gap=False, shape=(48, 64)):
    """Return a camera's result at 10 frames a second from noon."""
    picture = Picture.from_bgr(np.full(shape, 120, np.uint8))
    mask = np.zeros(shape, np.uint8)
    mask[8:24, 8:24] = 255 * moving
    frame = Frame(index, index / 10, picture, after_gap=after_gap, wall_time=NOON + index / 10)
    return Result(frame, mask, lambda: picture, (TrackedObject(1, 8, 8, 16, 16, 256),) * moving)
