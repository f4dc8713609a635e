"""One connection to a camera: from the socket to pictures, with nothing buffered on the way."""

import errno
import math
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av

from stream_rpca.errors import InputError
from stream_rpca.frames import Picture
from stream_rpca.packets import Packet
from stream_rpca.sources.camera.address import Address
from stream_rpca.sources.convert import Converter
from stream_rpca.sources.limits import MOST_PIXELS, check_size
from stream_rpca.sources.tap import Tap
from stream_rpca.sources.video.container import LENIENT_TAGS

USUAL_RATE = Fraction(25)
"""Frames a second, for a camera that states no believable rate."""
FASTEST_RATE = 240
KEY_FRAME_WAIT = 4.0
"""Seconds to pass over smeared frames after a loss. Some cameras heal bit by bit, with no key frame."""
FIRST_PICTURE_WAIT = 30.0
"""Seconds that a camera may send packets which give no picture. Key frames can be 20 seconds apart."""
BEHIND_AFTER = 3.0
"""Seconds of never having to wait for a packet, after which decoding counts as slower than the camera."""
REAL_WAIT = 0.002
"""Seconds. A read that is quicker found its packet already there."""

_LOGIN = "refused the user or password. Check both, or give the password with --password-file."
_PATH = "has no stream at that path. Look up the stream's path in the camera's manual."
_SILENT = "sent nothing in time. Check the camera and the network, or try the other --transport."
_NOT_VIDEO = "answered, but not with live video that can be read. Check the port, the path and --transport."


class CameraError(InputError):
    """A camera can't be read.

    Attributes:
        mistake: The address or the login is wrong, so that at the start there is no point in waiting.
        login: The login was refused. Cameras lock an account that tries too often.
    """

    def __init__(self, message: str, *, mistake: bool = False, login: bool = False) -> None:
        super().__init__(message)
        self.mistake, self.login = mistake or login, login


@dataclass(frozen=True, slots=True)
class Arrival:
    """A picture, the camera's own timestamp for it in seconds, and when it came by our two clocks."""

    picture: Picture
    stamp: float | None
    monotonic: float
    wall_time: float
    packets: tuple[Packet, ...] = ()


@dataclass(slots=True)
class StreamFacts:
    """What reading has found out, over all connections."""

    rate: Fraction = USUAL_RATE
    pixel_aspect: Fraction = Fraction(1)
    damaged: int = 0
    skipped: int = 0
    progress: float = math.inf
    """When the last packet came or the attempt began. Infinite between attempts."""


def read_camera(
    address: Address, transport: str, timeout: float, facts: StreamFacts, keep_packets: bool = False
) -> Generator[Arrival, None, None]:
    """Connect and yield pictures, until the camera goes away and a CameraError says how."""
    heard = time.monotonic()
    try:
        # FFmpeg retries a read that timed out once, so each gets half of the time.
        with av.open(
            address.target, timeout=(timeout, timeout / 2), **_options(address, transport, keep_packets)
        ) as camera:
            for arrival in _pictures(camera, address, facts, Tap(timeout) if keep_packets else None):
                heard = arrival.monotonic
                yield arrival
        failure = CameraError(f"{address.name} closed the connection.")
    except av.FFmpegError as error:
        failure = _explain(error, address)
        # A time-out takes many forms, "invalid data" among them.
        if time.monotonic() - heard >= timeout and not failure.login:
            failure = CameraError(f"{address.name} {_SILENT}")
    # Raised out here, because FFmpeg's error holds the URL and would travel along as the context.
    raise failure


def _options(address: Address, transport: str, sound: bool) -> dict[str, Any]:
    if address.kind not in ("rtsp", "http"):
        if not any(address.kind in names.split(",") for names in av.formats_available):
            raise CameraError(f"This build of PyAV can't read {address.name}.", mistake=True)
        return {"format": address.kind}
    # Left alone, FFmpeg studies seconds of video before it gives the first frame.
    options = {"analyzeduration": "1", "fpsprobesize": "0"}
    if address.kind == "rtsp":
        options |= {"rtsp_transport": transport, "allowed_media_types": "video+audio" if sound else "video"}
    else:
        # No playlists: they would have us open other addresses.
        options |= {"format_whitelist": "mpjpeg,mjpeg,jpeg_pipe,mpegts,flv,h264,hevc"}
    return {"container_options": options, **LENIENT_TAGS}


def _explain(error: av.FFmpegError, address: Address) -> CameraError:
    """Name the cause, using only the parts of FFmpeg's error that are free of the URL."""
    name, reason = address.name, error.strerror or ""
    if isinstance(error, av.error.HTTPUnauthorizedError | av.error.HTTPForbiddenError):
        return CameraError(f"{name} {_LOGIN}", login=True)
    if isinstance(error, av.error.HTTPNotFoundError | av.error.HTTPBadRequestError):
        return CameraError(f"{name} {_PATH}", mistake=True)
    if isinstance(error, av.error.ExitError) or error.errno == errno.ETIMEDOUT:
        return CameraError(f"{name} {_SILENT}")
    if address.kind not in ("rtsp", "http"):
        return CameraError(f"{name} can't be opened ({reason}). Check that it is plugged in.", mistake=True)
    if error.errno in (errno.EINVAL, errno.EPROTONOSUPPORT):
        return CameraError(f"{name} {_NOT_VIDEO}", mistake=True)
    if isinstance(error, av.error.InvalidDataError):
        return CameraError(f"{name} {_NOT_VIDEO}")
    if error.errno == errno.EIO:  # All that FFmpeg says of either.
        reason = "an unknown host name, or a connection that broke"
    return CameraError(f"{name} can't be reached ({reason}). Check its address, power and network.")


def _pictures(camera: Any, address: Address, facts: StreamFacts, tap: Tap | None = None) -> Iterator[Arrival]:
    if not camera.streams.video or camera.streams.video[0].codec_context is None:
        raise CameraError(f"{address.name} {_NOT_VIDEO}", mistake=True)
    if address.kind == "http" and camera.format.name != "mpjpeg" and (camera.size or 0) > 0:
        raise CameraError(
            f"{address.name} sent a file, not live video. Download it, or give the camera's MJPEG address.",
            mistake=True,
        )
    stream = camera.streams.video[0]
    # Frame threads would hold back one frame each.
    stream.codec_context.thread_count = 1
    check_size(address.name, stream.codec_context.width, stream.codec_context.height)
    stream.codec_context.options = {"max_pixels": str(MOST_PIXELS)}
    # MJPEG carries no times: FFmpeg numbers its frames at 25 a second, whatever their rate.
    stamped = address.kind != "http" or stream.codec_context.name != "mjpeg"
    convert: Converter | None = None
    last_picture, smeared_until = time.monotonic(), 0.0
    for packet in _timely(tap.demux(camera, stream, stamped) if tap else camera.demux(stream), facts):
        now, wall_time = time.monotonic(), time.time()
        if now - last_picture > FIRST_PICTURE_WAIT:
            raise CameraError(f"{address.name} {_NOT_VIDEO}")
        try:
            frames = packet.decode()
        except av.FFmpegError:
            # Before the first key frame, nothing decodes and nothing is lost.
            frames = []
            if convert:
                facts.damaged += 1
                smeared_until = now + KEY_FRAME_WAIT
        for frame in frames:
            last_picture = now
            if frame.is_corrupt:
                smeared_until = now + KEY_FRAME_WAIT
            elif frame.key_frame:
                smeared_until = 0.0
            if now < smeared_until:  # Only the first is flagged, but each would raise a false event.
                facts.damaged += 1
                continue
            if convert is None or convert.size != (frame.width, frame.height):
                check_size(address.name, frame.width, frame.height)
                convert = Converter(frame)
                rate = stream.codec_context.framerate or stream.guessed_rate
                facts.rate = rate if rate and 0 < rate <= FASTEST_RATE else USUAL_RATE
                facts.pixel_aspect = convert.upright_aspect(stream.codec_context.sample_aspect_ratio)
            yield Arrival(
                convert(frame), frame.time if stamped else None, now, wall_time, tap.take() if tap else ()
            )


def _timely(packets: Iterator[av.Packet], facts: StreamFacts) -> Iterator[av.Packet]:
    """Pass packets on, but if they pile up in the socket, skip to the first key frame that is fresh."""
    last_wait = asked = time.monotonic()
    skipping = False
    for packet in packets:
        now = facts.progress = time.monotonic()
        if now - asked > REAL_WAIT:
            last_wait = now
        behind = now - last_wait > BEHIND_AFTER
        skipping = behind or (skipping and not packet.is_keyframe)
        if skipping:
            facts.skipped += 1
        else:
            yield packet
        asked = time.monotonic()
