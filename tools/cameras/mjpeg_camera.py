"""Serve a video file as a looping live MJPEG camera at http://127.0.0.1:PORT/cam.

It needs nothing but stream-rpca's own dependencies. The clip is kept in memory, so keep it short. The
first line on stdout is "READY <url> <time>", as with rtsp_camera.py.
"""

import argparse
import base64
import contextlib
import time
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import cv2

from stream_rpca.sources import open_source

LOOPBACK = "127.0.0.1"


class MjpegCamera(ThreadingHTTPServer):
    """Sends each viewer the frame that is due. /still is one JPEG, like a camera's snapshot address."""

    def __init__(self, video: Path, port: int = 0, login: str | None = None) -> None:
        with open_source(video) as source:
            self.rate = float(source.rate)
            self.jpegs = [cv2.imencode(".jpg", frame.image)[1].tobytes() for frame in source]
        self.authorization = login and "Basic " + base64.b64encode(login.encode()).decode()
        self.epoch = time.time()
        super().__init__((LOOPBACK, port), _Viewer)
        self.url = f"http://{LOOPBACK}:{self.server_port}/cam"


class _Viewer(BaseHTTPRequestHandler):
    server: MjpegCamera
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        camera, path = self.server, self.path.partition("?")[0]
        if camera.authorization and self.headers["Authorization"] != camera.authorization:
            self._begin(HTTPStatus.UNAUTHORIZED, {"WWW-Authenticate": 'Basic realm="camera"'})
        elif path == "/still":
            self._begin(HTTPStatus.OK, {"Content-Type": "image/jpeg", "Content-Length": len(camera.jpegs[0])})
            self.wfile.write(camera.jpegs[0])
        elif path == "/cam":
            self._begin(HTTPStatus.OK, {"Content-Type": "multipart/x-mixed-replace; boundary=frame"})
            with contextlib.suppress(ConnectionError):
                self._stream()
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _begin(self, status: HTTPStatus, headers: dict[str, str | int]) -> None:
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, str(value))
        self.end_headers()

    def _stream(self) -> None:
        camera = self.server
        while True:
            due = int((time.time() - camera.epoch) * camera.rate) + 1
            time.sleep(max(0, camera.epoch + due / camera.rate - time.time()))
            jpeg = camera.jpegs[due % len(camera.jpegs)]
            head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n"
            self.wfile.write(head.encode() + jpeg + b"\r\n")

    def log_message(self, *_: object) -> None:
        pass


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("video", type=Path)
    parser.add_argument("--port", type=int, default=8081, help="0 picks a free one")
    parser.add_argument("--login", metavar="USER:PASSWORD")
    options = parser.parse_args()
    with MjpegCamera(options.video, options.port, options.login) as camera:
        print(f"READY {camera.url} {camera.epoch:.3f}", flush=True)
        with contextlib.suppress(KeyboardInterrupt):
            camera.serve_forever()


if __name__ == "__main__":
    main()
