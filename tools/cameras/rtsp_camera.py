#!/usr/bin/python3
"""Serve a video file as a looping live H.264 camera at rtsp://127.0.0.1:PORT/cam.

Run it with Debian's /usr/bin/python3, after:

    apt-get install --no-install-recommends \
        python3-gi gir1.2-gst-rtsp-server-1.0 \
        gstreamer1.0-libav gstreamer1.0-plugins-ugly

The clip is encoded once at start and kept in memory, so keep it short. The
picture follows the wall clock whether or not anyone watches: a client that
reconnects has missed frames, as with a real camera. The first line on stdout
is "READY <url> <time>", printed once the port is listening. Frame n is sent at
that time, in seconds since the Unix epoch, plus n over the clip's rate.
"""

import argparse
import signal
import sys
import time
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstRtsp", "1.0")
gi.require_version("GstRtspServer", "1.0")
from gi.repository import GLib, Gst, GstRtsp, GstRtspServer  # noqa: E402

LOOPBACK = "127.0.0.1"
H264 = "video/x-h264,stream-format=byte-stream,alignment=au"
SAMPLE_RATE = 8000
PCM = f"audio/x-raw,format=S16LE,layout=interleaved,rate={SAMPLE_RATE},channels=1"
SOUNDS = {"g711": "alawenc ! rtppcmapay", "aac": "audioconvert ! avenc_aac ! rtpmp4gpay pt=97"}
TRANSPORTS = {
    "tcp": GstRtsp.RTSPLowerTrans.TCP,
    "udp": GstRtsp.RTSPLowerTrans.UDP,
    "both": GstRtsp.RTSPLowerTrans.TCP | GstRtsp.RTSPLowerTrans.UDP,
}


def read_buffers(path: Path, stages: str) -> Iterator[Any]:
    """Decode the file and yield the buffers that come out of `stages`."""
    pipeline = Gst.parse_launch(
        "filesrc name=file ! decodebin ! videoconvert ! video/x-raw,format=I420"
        f" ! {stages} ! appsink name=out sync=false max-buffers=4"
    )
    pipeline.get_by_name("file").set_property("location", str(path))
    sink = pipeline.get_by_name("out")
    pipeline.set_state(Gst.State.PLAYING)
    try:
        while True:
            sample = sink.emit("try-pull-sample", 2 * Gst.SECOND)
            error = pipeline.get_bus().pop_filtered(Gst.MessageType.ERROR)
            if error:
                sys.exit(f"cannot read {path}: {error.parse_error()[0].message}")
            if sample:
                yield sample.get_buffer()
            elif sink.get_property("eos"):
                return
    finally:
        pipeline.set_state(Gst.State.NULL)


def measure_fps(path: Path) -> Fraction:
    # Not the demuxer's figure: for a 25 fps MP4 that said 74/3.
    times = [buffer.pts for buffer in read_buffers(path, "identity")]
    if len(times) < 2:
        sys.exit(f"{path} has fewer than two frames")
    fps = Fraction((len(times) - 1) * Gst.SECOND, times[-1] - times[0])
    return fps.limit_denominator(1001)


def encode_clip(path: Path, fps: Fraction, gop: int, kbps: int) -> list[bytes]:
    """Return the clip as a list of H.264 access units."""
    stages = (
        f'capssetter caps="video/x-raw,framerate={fps.numerator}/{fps.denominator}"'
        " ! x264enc tune=zerolatency speed-preset=veryfast threads=1"
        f" key-int-max={gop} bitrate={kbps} ! h264parse config-interval=-1 ! {H264}"
    )
    return [b.extract_dup(0, b.get_size()) for b in read_buffers(path, stages)]


class Camera:
    """Push each frame, when it is due, to the stream that clients share."""

    def __init__(self, units: list[bytes], fps: Fraction) -> None:
        self.units, self.fps = units, fps
        self.source: Any = None
        self.first_sent: int | None = None
        self.next_frame = 0
        self.started = time.monotonic()

    def attach(self, _factory: Any, media: Any) -> None:
        self.tone = media.get_element().get_by_name("tone")
        self.source = media.get_element().get_by_name("frames")
        self.first_sent = None
        media.connect("unprepared", self.detach, self.source)

    def detach(self, _media: Any, source: Any) -> None:
        if self.source is source:
            self.source = None

    def tick(self) -> bool:
        due = int((time.monotonic() - self.started) * self.fps)
        if due - self.next_frame > self.fps:  # Resumed after SIGSTOP: skip the gap.
            self.next_frame = due
        while self.next_frame <= due:
            self.send(self.next_frame)
            self.next_frame += 1
        return GLib.SOURCE_CONTINUE

    def send(self, frame: int) -> None:
        source = self.source
        if source is None:
            return
        if self.first_sent is None:
            self.first_sent = frame
        buffer = Gst.Buffer.new_wrapped(self.units[frame % len(self.units)])
        buffer.pts = buffer.dts = int((frame - self.first_sent) * Gst.SECOND / self.fps)
        buffer.duration = int(Gst.SECOND / self.fps)
        if self.tone:
            samples = range(int(frame * SAMPLE_RATE / self.fps), int((frame + 1) * SAMPLE_RATE / self.fps))
            tone = Gst.Buffer.new_wrapped(b"".join(b"\0\x10" if n % 20 < 10 else b"\0\xf0" for n in samples))
            tone.pts, tone.duration = buffer.pts, buffer.duration
            self.tone.emit("push-buffer", tone)
        source.emit("push-buffer", buffer)


def require_login(server: Any, factory: Any, login: str, scheme: str) -> None:
    user, _, password = login.partition(":")
    token = GstRtspServer.RTSPToken()
    token.set_string("media.factory.role", "viewer")
    auth = GstRtspServer.RTSPAuth()
    if scheme == "basic":
        auth.add_basic(GstRtspServer.RTSPAuth.make_basic(user, password), token)
    else:
        auth.set_supported_methods(GstRtsp.RTSPAuthMethod.DIGEST)
        auth.add_digest(user, password, token)
    server.set_auth(auth)
    permissions = GstRtspServer.RTSPPermissions()
    permissions.add_permission_for_role("viewer", "media.factory.access", True)
    permissions.add_permission_for_role("viewer", "media.factory.construct", True)
    factory.set_permissions(permissions)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("video", type=Path)
    parser.add_argument("--port", type=int, default=8554, help="0 picks a free one")
    parser.add_argument("--login", metavar="USER:PASSWORD")
    parser.add_argument("--auth", choices=["basic", "digest"], default="digest")
    parser.add_argument("--transport", choices=TRANSPORTS, default="both")
    parser.add_argument("--gop", type=int, default=25, help="frames between keyframes")
    parser.add_argument("--sound", choices=SOUNDS, help="send a steady tone too")
    parser.add_argument("--kbps", type=int, default=2000)
    parser.add_argument("--lifetime", type=int, default=0, help="exit after N seconds; 0 is never")
    args = parser.parse_args()

    Gst.init(None)
    fps = measure_fps(args.video)
    camera = Camera(encode_clip(args.video, fps, args.gop, args.kbps), fps)

    sound = SOUNDS.get(args.sound)
    tone = f'appsrc name=tone is-live=true format=time caps="{PCM}" ! {sound} name=pay1' if sound else ""
    factory = GstRtspServer.RTSPMediaFactory()
    factory.set_launch(
        f'( appsrc name=frames is-live=true format=time caps="{H264}"'
        f" ! h264parse ! rtph264pay name=pay0 pt=96 config-interval=-1 {tone} )"
    )
    factory.set_shared(True)
    factory.set_protocols(TRANSPORTS[args.transport])
    factory.connect("media-configure", camera.attach)
    # Without a pool the RTP sockets would listen on every interface.
    pool = GstRtspServer.RTSPAddressPool()
    pool.add_range(LOOPBACK, LOOPBACK, 40000, 40999, 0)
    factory.set_address_pool(pool)

    server = GstRtspServer.RTSPServer(address=LOOPBACK, service=str(args.port))
    server.get_mount_points().add_factory("/cam", factory)
    if args.login:
        require_login(server, factory, args.login, args.auth)
    if not server.attach(None):
        sys.exit(f"cannot listen on {LOOPBACK}:{args.port}")

    loop = GLib.MainLoop()
    GLib.timeout_add(5, camera.tick)
    if args.lifetime:
        GLib.timeout_add_seconds(args.lifetime, loop.quit)
    for signum in (signal.SIGINT, signal.SIGTERM):
        GLib.unix_signal_add(GLib.PRIORITY_DEFAULT, signum, loop.quit)
    epoch = time.time() - (time.monotonic() - camera.started)
    print(f"READY rtsp://{LOOPBACK}:{server.get_bound_port()}/cam {epoch:.3f}", flush=True)
    loop.run()


if __name__ == "__main__":
    main()
