"""Video files that stay playable if the process is killed."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.container import OutputContainer
from av.video.reformatter import ColorRange
from av.video.stream import VideoStream

from stream_rpca.errors import OutputError
from stream_rpca.frames import Picture
from stream_rpca.media import ffv1, matroska
from stream_rpca.util.files import writing

Image = Picture | np.ndarray
"""YUV planes for H.264, a grey array for masks, or an ARGB array for transparency."""

KEYFRAME_SECONDS = 2
MIN_TICKS, MAX_TICKS = 48_000, 96_000
"""Timestamps a second: fine enough for any variable rate, while a pause of six hours fits MP4's 31 bits."""

# Data reaches the disk each second. A finished MP4 or MOV is turned into an ordinary one, which seeks better.
FRAGMENTS = {"movflags": "hybrid_fragmented+empty_moov+default_base_moof", "frag_duration": "1000000"}
_CONTAINERS = {
    ".mp4": ("mp4", FRAGMENTS),
    ".mov": ("mov", FRAGMENTS),
    ".mkv": ("matroska", {"cluster_time_limit": "1000", "write_crc32": "0"}),
}
_COLOUR_TAGS = {"bt601": 6, "bt709": 1}
"""FFmpeg's numbers for these matrices."""


@dataclass(frozen=True)
class Encoding:
    """A codec with its options, and the suffix of the container that holds it."""

    suffix: str
    codec: str
    pixel_format: str
    options: dict[str, str] = field(default_factory=dict)


# zerolatency gives each packet at once and in order: little memory is held, and little is lost in a crash.
H264 = Encoding(".mp4", "libx264", "yuv420p", {"preset": "superfast", "tune": "zerolatency", "crf": "21"})
H264_SPARSE = Encoding(
    ".mp4", "libx264", "yuv420p", {"preset": "ultrafast", "tune": "zerolatency", "qp": "21"}
)
"""For pictures that are mostly black, which are small at any preset, and need no rate control."""
LOSSLESS_GREY = Encoding(".mkv", "ffv1", "gray", ffv1.FASTEST)
# Video editors read QuickTime Animation only if every frame is a keyframe.
TRANSPARENT = Encoding(".mov", "qtrle", "argb", {"g": "1"})


def open_container(path: Path, name: str, options: dict[str, str]) -> OutputContainer:
    # An absolute path, because FFmpeg takes what comes before a colon in a relative one for a protocol.
    return av.open(str(path.absolute()), "w", format=name, container_options=options | {"flush_packets": "1"})


def _stored_shape(image: Image) -> tuple[int, int]:
    height, width = image.shape[:2]
    # Browsers play only 4:2:0, which has no odd sizes, so the last row or column is repeated.
    return (height + height % 2, width + width % 2) if isinstance(image, Picture) else (height, width)


def _video_frame(image: Image, pixel_format: str) -> av.VideoFrame:
    if not isinstance(image, Picture):
        return av.VideoFrame.from_numpy_buffer(np.ascontiguousarray(image), pixel_format)
    height, width = image.shape
    luma = np.pad(image.y, ((0, height % 2), (0, width % 2)), "edge") if height % 2 or width % 2 else image.y
    frame = av.VideoFrame(luma.shape[1], luma.shape[0], pixel_format)
    for plane, pixels in zip(frame.planes, (luma, image.u, image.v), strict=True):
        rows = np.asarray(plane).reshape(plane.height, plane.line_size)
        rows[:, : plane.width] = pixels
    return frame


class VideoWriter:
    """Writes images of one size. The file is made at the first one, whose time becomes zero.

    Attributes:
        frames: How many images were written.
    """

    def __init__(
        self, path: Path, encoding: Encoding, rate: Fraction, pixel_aspect: Fraction = Fraction(1)
    ) -> None:
        self.path, self.frames = path, 0
        self._encoding, self._pixel_aspect = encoding, pixel_aspect
        self._patches_header = encoding.suffix == ".mkv" and pixel_aspect != 1
        self._rate = Fraction(rate).limit_denominator(10_000)
        # A multiple of the rate, so that frames at 30000/1001 a second fall on whole ticks.
        self._ticks = min(self._rate.numerator * math.ceil(MIN_TICKS / self._rate.numerator), MAX_TICKS)
        self._container: OutputContainer | None = None
        self._stream: VideoStream
        self._shape = (0, 0)
        self._last: Image | None = None
        self._converted: av.VideoFrame
        self._encoded = b""
        self._masks: ffv1.MaskEncoder | None = None
        self._origin = 0.0
        self._last_tick = -self._ticks

    def write(self, image: Image, time: float) -> None:
        """Add an image that is shown at ``time`` seconds."""
        with writing(self.path):
            if self._container is None:
                self._origin = time
                self._container = self._open(image)
            # Muxers refuse a time that doesn't rise, and Matroska counts whole milliseconds.
            earliest = self._last_tick + math.ceil(self._ticks / 1000)
            self._last_tick = max(round((time - self._origin) * self._ticks), earliest, 0)
            for packet in self._encode(image, self._last_tick):
                self._store(packet)
            if not self.frames:  # In case the run is killed.
                self._keep_pixel_shape()
        self.frames += 1

    def close(self) -> None:
        """Finish the file."""
        if self._container is None:
            return
        with writing(self.path):
            try:
                self._drain()
            finally:
                container, self._container = self._container, None
                container.close()
            self._keep_pixel_shape()

    def _keep_pixel_shape(self) -> None:
        if self._patches_header:
            matroska.set_display_aspect(self.path, self._pixel_aspect * self._shape[1] / self._shape[0])

    def _open(self, image: Image) -> OutputContainer:
        container = open_container(self.path, *_CONTAINERS[self._encoding.suffix])
        keyframes = {"g": str(max(1, round(KEYFRAME_SECONDS * self._rate)))}
        self._masks = ffv1.mask_encoder(image.shape) if self._encoding is LOSSLESS_GREY else None
        options = keyframes | self._encoding.options | (self._masks.options if self._masks else {})
        stream = container.add_stream(self._encoding.codec, self._rate, options=options)
        assert isinstance(stream, VideoStream)
        codec = stream.codec_context
        codec.height, codec.width = self._shape = _stored_shape(image)
        codec.pix_fmt = self._encoding.pixel_format
        codec.time_base = stream.time_base = Fraction(1, self._ticks)
        codec.sample_aspect_ratio = self._pixel_aspect
        if self._patches_header:
            stream.metadata["title"] = matroska.PLACEHOLDER
        # Writing has a thread of its own already. More would only take time from the solver.
        codec.thread_count = 1
        codec.color_range = ColorRange.MPEG if isinstance(image, Picture) else ColorRange.JPEG
        if isinstance(image, Picture):
            codec.colorspace = _COLOUR_TAGS[image.matrix]
        self._stream = stream
        return container

    def _encode(self, image: Image, tick: int) -> list[av.Packet]:
        if _stored_shape(image) != self._shape:
            raise OutputError(f"Can't write {self.path}: the frames changed size. Start a new file for them.")
        if image is not self._last:
            if self._masks and isinstance(image, np.ndarray):
                self._encoded = self._masks(image)
            else:
                self._converted, self._encoded = _video_frame(image, self._encoding.pixel_format), b""
            # An image that can't have changed is converted once, however often it comes.
            self._last = None if isinstance(image, np.ndarray) and image.flags.writeable else image
        if self._encoded:
            packet = av.Packet(self._encoded)
            packet.stream, packet.time_base, packet.is_keyframe = self._stream, Fraction(1, self._ticks), True
            packet.pts = packet.dts = tick
            return [packet]
        self._converted.pts, self._converted.time_base = tick, Fraction(1, self._ticks)
        return self._stream.encode(self._converted)

    def _store(self, packet: av.Packet) -> None:
        assert self._container is not None
        packet.duration = round(self._ticks / self._rate)  # Or the last frame would last no time.
        self._container.mux(packet)

    def _drain(self) -> None:
        for packet in self._stream.encode(None):
            self._store(packet)
