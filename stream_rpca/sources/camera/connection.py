"""One connection to a camera: from the socket to pictures, with nothing buffered on the way."""

import math
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice
from typing import Any

import av

from stream_rpca.frames import DEFAULT_RATE, Picture
from stream_rpca.media.container import LENIENT_TAGS
from stream_rpca.media.limits import MOST_PIXELS, check_size
from stream_rpca.packets import Packet
from stream_rpca.sources.camera.address import Address
from stream_rpca.sources.camera.failures import (
    FILE,
    NOT_VIDEO,
    SILENT,
    SNAPSHOT,
    CameraError,
    explain,
    explain_reply,
    refused_certificate,
)
from stream_rpca.sources.camera.probe import certificate_fault, probe, redirected
from stream_rpca.sources.camera.smear import Smear
from stream_rpca.sources.camera.tap import Tap
from stream_rpca.sources.camera.tls import checking_options
from stream_rpca.sources.convert import Converter

FASTEST_RATE = 240
MOST_REDIRECTS = 5
FIRST_PICTURE_WAIT = 30.0
"""Seconds that a camera may send packets which give no picture. Key frames can be 20 seconds apart."""
BEHIND_AFTER = 3.0
"""Seconds of never having to wait for a packet, after which decoding counts as slower than the camera."""
REAL_WAIT = 0.002
"""Seconds. A read that is quicker found its packet already there."""


@dataclass(frozen=True, slots=True)
class Arrival:
    """A picture, the camera's own timestamp for it in seconds, and when it came by our two clocks."""

    picture: Picture
    stamp: float | None
    monotonic: float
    wall_time: float
    packets: tuple[Packet, ...] = ()
    smeared: bool = False


@dataclass(slots=True)
class StreamFacts:
    """What reading has found out, over all connections."""

    rate: Fraction = DEFAULT_RATE
    pixel_aspect: Fraction = Fraction(1)
    damaged: int = 0
    skipped: int = 0
    progress: float = math.inf
    """When the last packet came or the attempt began. Infinite between attempts."""


def read_camera(
    address: Address, transport: str, timeout: float, facts: StreamFacts, keep_packets: bool = False
) -> Generator[Arrival, None, None]:
    """Connect and yield pictures, until the camera goes away and a CameraError says how."""
    for _ in range(MOST_REDIRECTS + 1):
        facts.progress = time.monotonic()
        if fault := certificate_fault(address, timeout):
            raise refused_certificate(fault, address)
        failure = yield from _read(address, transport, timeout, facts, keep_packets)
        if not failure.unclear:
            raise failure
        facts.progress = time.monotonic()
        reply = probe(address, timeout)
        if moved := redirected(address, reply):  # FFmpeg followed it, but without the login.
            address = moved
        elif reply.has_jpeg_parts and not address.odd_parts:
            address = replace(address, odd_parts=True)
        else:
            raise explain_reply(reply, address) or failure
    raise CameraError(f"{address.name} keeps redirecting. Give the address of the stream itself.", login=True)


def _read(
    address: Address, transport: str, timeout: float, facts: StreamFacts, keep_packets: bool
) -> Generator[Arrival, None, CameraError]:
    """Return the failure. Raised here, it would take FFmpeg's error along, and that holds the URL."""
    heard = facts.progress = time.monotonic()
    began, lossy = False, address.kind == "rtsp" and transport == "udp"
    try:
        # FFmpeg retries a read that timed out once, so each gets half of the time.
        with av.open(
            address.target, timeout=(timeout, timeout / 2), **_options(address, transport, keep_packets)
        ) as camera:
            for arrival in _pictures(camera, address, facts, Tap(timeout) if keep_packets else None, lossy):
                heard, began = arrival.monotonic, True
                yield arrival
    except av.FFmpegError as error:
        failure = explain(error, address)
        failure.unclear &= not began
        # A time-out takes many forms, "invalid data" among them.
        if time.monotonic() - heard >= timeout and not failure.login:
            return CameraError(f"{address.name} {SILENT}")
        return failure
    return CameraError(f"{address.name} closed the connection.", unclear=address.kind == "http" and not began)


def _options(address: Address, transport: str, sound: bool) -> dict[str, Any]:
    if address.kind not in ("rtsp", "http"):
        if not any(address.kind in names.split(",") for names in av.formats_available):
            raise CameraError(f"This build of PyAV can't read {address.name}.", permanent=True)
        return {"format": address.kind}
    # Left alone, FFmpeg studies seconds of video before it gives the first frame.
    options = {"analyzeduration": "1", "fpsprobesize": "0"}
    if address.kind == "rtsp":
        options |= {"rtsp_transport": transport, "allowed_media_types": "video+audio" if sound else "video"}
    else:
        # No playlists: they would have us open other addresses.
        options |= {"format_whitelist": "mpjpeg,mjpeg,jpeg_pipe,mpegts,flv,h264,hevc"}
    if address.tls_verify:  # For a plain address too, since it may redirect.
        options |= checking_options(address.tls_ca)
    return {"container_options": options, "format": "mjpeg" if address.odd_parts else None, **LENIENT_TAGS}


def _pictures(
    camera: Any, address: Address, facts: StreamFacts, tap: Tap | None = None, lossy: bool = False
) -> Iterator[Arrival]:
    if not camera.streams.video or camera.streams.video[0].codec_context is None:
        raise CameraError(f"{address.name} {NOT_VIDEO}", permanent=True)
    bare = address.kind == "http" and camera.format.name != "mpjpeg" and not address.odd_parts
    # Bare JPEGs are live video only if a second one follows.
    maybe_single = bare and camera.streams.video[0].codec_context.name == "mjpeg"
    if bare and (camera.size or 0) > 0:
        raise CameraError(f"{address.name} {SNAPSHOT if maybe_single else FILE}", permanent=True)
    stream = camera.streams.video[0]
    # Frame threads would hold back one frame each.
    stream.codec_context.thread_count = 1
    check_size(address.name, stream.codec_context.width, stream.codec_context.height)
    stream.codec_context.options = {"max_pixels": str(MOST_PIXELS)}
    # MJPEG carries no times: FFmpeg numbers its frames at 25 a second, whatever their rate.
    stamped = address.kind != "http" or stream.codec_context.name != "mjpeg"
    convert: Converter | None = None
    last_picture, smear = time.monotonic(), Smear(lossy=lossy)
    packets = tap.demux(camera, stream, stamped) if tap else camera.demux(stream)
    if maybe_single and sum(packet.size > 0 for packet in islice(packets, 2)) < 2:
        raise CameraError(f"{address.name} {SNAPSHOT}", permanent=True)
    for packet in _timely(packets, facts):
        now, wall_time = time.monotonic(), time.time()
        if now - last_picture > FIRST_PICTURE_WAIT:
            raise CameraError(f"{address.name} {NOT_VIDEO}")
        try:
            frames = packet.decode()
        except av.FFmpegError:
            # Before the first key frame, nothing decodes and nothing is lost.
            frames = []
            if convert:
                facts.damaged += 1
                smear.damage(now)
        for frame in frames:
            last_picture = now
            smear.follow(frame, now)
            facts.damaged += smear.lasts(now)
            if smear.is_fresh(now):
                continue
            if convert is None or convert.size != (frame.width, frame.height):
                check_size(address.name, frame.width, frame.height)
                convert = Converter(frame)
                rate = stream.codec_context.framerate or stream.guessed_rate
                facts.rate = rate if rate and 0 < rate <= FASTEST_RATE else DEFAULT_RATE
                facts.pixel_aspect = convert.upright_aspect(stream.codec_context.sample_aspect_ratio)
            stamp, kept = frame.time if stamped else None, tap.take() if tap else ()
            yield Arrival(convert(frame), stamp, now, wall_time, kept, smear.lasts(now))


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
