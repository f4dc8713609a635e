"""One connection to a camera: from the socket to pictures, with nothing buffered on the way."""

import logging
import math
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from http import HTTPStatus
from itertools import islice
from typing import Any

import av

from stream_rpca.frames import DEFAULT_RATE, Picture
from stream_rpca.media.container import LENIENT_TAGS
from stream_rpca.media.limits import MOST_PIXELS, check_size
from stream_rpca.packets import Packet
from stream_rpca.sources.camera.address import Address
from stream_rpca.sources.camera.clock import HeldFrames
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

log = logging.getLogger(__name__)

FASTEST_RATE = 240
MOST_REDIRECTS = 5
AUDIO_ATTEMPTS = 2
"""Failed connections before one is tried without audio. The first may be to a camera that was starting."""
FIRST_PICTURE_WAIT = 30.0
"""Seconds that a camera may send packets which give no picture. Key frames can be 20 seconds apart."""
BEHIND_AFTER = 3.0
"""Seconds of never having to wait for a packet, after which decoding counts as slower than the camera."""
REAL_WAIT = 0.002
"""Seconds. A read that is quicker found its packet already there."""


@dataclass(frozen=True, slots=True)
class Arrival:
    """A picture, its PTS in seconds, and when it arrived by the monotonic clock and by the wall clock."""

    picture: Picture
    pts: float | None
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
    audio_failures: int = 0
    audio_refused: bool = False
    progress: float = math.inf
    """When the last packet came or the attempt began. Infinite between attempts."""


@dataclass(frozen=True)
class ReadOptions:
    """How a camera is read.

    Attributes:
        keep_packets: Frames bring their packets, for copied clips.
        audio: Those include the audio's.
    """

    transport: str
    timeout: float
    keep_packets: bool = False
    audio: bool = True


def read_camera(address: Address, options: ReadOptions, facts: StreamFacts) -> Generator[Arrival, None, None]:
    """Connect and yield pictures, until the connection ends and a CameraError says how."""
    if facts.audio_failures >= AUDIO_ATTEMPTS:  # Try once without audio, and then with it again.
        options, facts.audio_failures = replace(options, audio=False), 0
    asks_for_audio = address.kind == "rtsp" and options.keep_packets and options.audio
    for _ in range(MOST_REDIRECTS + 1):
        facts.progress = time.monotonic()
        if fault := certificate_fault(address, options.timeout):
            raise refused_certificate(fault, address)
        failure, began = yield from _read(address, options, facts)
        if began:
            facts.audio_failures = 0
        if began or not (failure.worth_probing or asks_for_audio):
            raise failure
        facts.progress = time.monotonic()
        reply = probe(address, options.timeout)
        if moved := redirected(address, reply):  # FFmpeg followed it, but without the login.
            address = moved
        elif reply.has_jpeg_parts and not address.odd_parts:
            address = replace(address, odd_parts=True)
        elif asks_for_audio and reply.status == HTTPStatus.OK and not failure.login:
            facts.audio_failures += 1  # The stream exists, so perhaps only its audio fails.
            raise CameraError(str(failure))
        else:
            raise explain_reply(reply, address) or failure
    raise CameraError(f"{address.name} keeps redirecting. Give the address of the stream itself.", login=True)


def _read(
    address: Address, options: ReadOptions, facts: StreamFacts
) -> Generator[Arrival, None, tuple[CameraError, bool]]:
    """Yield one connection's pictures. Return its failure, and whether any picture came before that.

    Raised here, the failure would be chained to FFmpeg's error, which holds the URL.
    """
    last_data = facts.progress = time.monotonic()
    began, lossy, timeout = False, address.kind == "rtsp" and options.transport == "udp", options.timeout
    tap = Tap(timeout) if options.keep_packets else None
    try:
        # FFmpeg retries a read that timed out once, so each gets half of the time.
        with av.open(address.target, timeout=(timeout, timeout / 2), **_options(address, options)) as camera:
            for arrival in _pictures(camera, address, facts, tap, lossy):
                if not options.audio and not facts.audio_refused:
                    log.warning(
                        "%s answered only when not asked for audio, so its clips have none.", address.name
                    )
                last_data, began, facts.audio_refused = arrival.monotonic, True, not options.audio
                yield arrival
    except av.FFmpegError as error:
        failure = explain(error, address)
        # A time-out takes many forms, "invalid data" among them.
        if time.monotonic() - last_data >= timeout and not failure.login:
            return CameraError(f"{address.name} {SILENT}"), began
        return failure, began
    return CameraError(f"{address.name} closed the connection.", worth_probing=address.kind == "http"), began


def _options(address: Address, read: ReadOptions) -> dict[str, Any]:
    if address.kind not in ("rtsp", "http"):
        if not any(address.kind in names.split(",") for names in av.formats_available):
            raise CameraError(f"This build of PyAV can't read {address.name}.", permanent=True)
        return {"format": address.kind}
    # By default, FFmpeg analyses seconds of video before it gives the first frame.
    options = {"analyzeduration": "1", "fpsprobesize": "0"}
    if address.kind == "rtsp":
        media = "video+audio" if read.keep_packets and read.audio else "video"
        options |= {"rtsp_transport": read.transport, "allowed_media_types": media}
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
    has_pts = address.kind != "http" or stream.codec_context.name != "mjpeg"
    convert: Converter | None = None
    last_picture, smear, held = time.monotonic(), Smear(lossy=lossy), HeldFrames()
    packets = tap.demux(camera, stream, has_pts) if tap else camera.demux(stream)
    if maybe_single and sum(packet.size > 0 for packet in islice(packets, 2)) < 2:
        raise CameraError(f"{address.name} {SNAPSHOT}", permanent=True)
    for packet in _skip_backlog(packets, facts):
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
            pts, kept = frame.time if has_pts else None, tap.take() if tap else ()
            delay = held.delay(pts, now, stream.codec_context.reorder_depth)
            yield Arrival(convert(frame), pts, now - delay, wall_time - delay, kept, smear.lasts(now))


def _skip_backlog(packets: Iterator[av.Packet], facts: StreamFacts) -> Iterator[av.Packet]:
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
