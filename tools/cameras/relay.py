"""A relay in front of an RTSP camera on loopback, which loses some of the video's UDP packets."""

import contextlib
import random
import re
import socket
import socketserver
import threading
from urllib.parse import urlsplit

LOOPBACK = "127.0.0.1"
_CLIENT_PORTS = re.compile(rb"client_port=(\d+)-\d+")


class LossyRelay(socketserver.ThreadingTCPServer):
    """Passes RTSP on, but has the video sent to a port of its own. It serves one viewer at a time.

    Attributes:
        loss: The share of packets to lose from now on.
        packets, lost: Counts of those that came from the camera, and of those that went no further.
    """

    daemon_threads = True

    def __init__(self, camera_url: str) -> None:
        self.loss, self.packets, self.lost, self.viewer_port = 0.0, 0, 0, 0
        self.camera_port = urlsplit(camera_url).port or 0
        self.video = socket.socket(type=socket.SOCK_DGRAM)
        self.video.bind((LOOPBACK, 0))
        self.video.settimeout(0.1)
        super().__init__((LOOPBACK, 0), _Viewer)
        self.url = f"rtsp://{LOOPBACK}:{self.server_address[1]}{urlsplit(camera_url).path}"
        for job in (self._pass_video, self.serve_forever):
            threading.Thread(target=job, daemon=True).start()

    def server_close(self) -> None:
        self.shutdown()
        self.video.close()
        super().server_close()

    def _pass_video(self) -> None:
        chance = random.Random(0)
        while self.video.fileno() >= 0:
            with contextlib.suppress(OSError):
                packet = self.video.recv(65_536)
                self.packets += 1
                if chance.random() < self.loss:
                    self.lost += 1
                else:
                    self.video.sendto(packet, (LOOPBACK, self.viewer_port))


class _Viewer(socketserver.BaseRequestHandler):
    server: LossyRelay

    def handle(self) -> None:
        relay = self.server
        with contextlib.suppress(OSError), socket.create_connection((LOOPBACK, relay.camera_port)) as camera:
            threading.Thread(target=self._pass_replies, args=[camera], daemon=True).start()
            while request := self.request.recv(65_536):
                if ports := _CLIENT_PORTS.search(request):
                    # The camera's reports, which the viewer can do without, go to the second port.
                    relay.viewer_port, own = int(ports[1]), relay.video.getsockname()[1]
                    request = request.replace(ports[0], b"client_port=%d-%d" % (own, relay.viewer_port + 1))
                camera.sendall(request)
            camera.shutdown(socket.SHUT_RDWR)

    def _pass_replies(self, camera: socket.socket) -> None:
        with contextlib.suppress(OSError):
            while reply := camera.recv(65_536):
                self.request.sendall(reply)
