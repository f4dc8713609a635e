"""Coded pictures and audio as a file or a camera gave them, for clips that copy them."""

import io
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer

MOST_CARRIED = 3000
"""Packets that one frame may bring along from dropped ones: about a minute of pictures and audio."""


class StreamInfo:
    """What a muxer or a decoder must know of a stream. It stays usable after the stream's file is closed.

    Attributes:
        codec: FFmpeg's name for it.
        reorder: Pictures that a decoder holds back, because they are stored out of order.
        audio: For video, the audio stream that goes with it.
    """

    def __init__(self, stream: Any, audio: "StreamInfo | None" = None) -> None:
        context, self.audio = stream.codec_context, audio
        self.codec: str = context.codec.canonical_name
        self.is_video: bool = stream.type == "video"
        self.size = (context.width, context.height) if self.is_video else (0, 0)
        self.reorder: int = context.reorder_depth if self.is_video else 0
        self.sample_rate: int = 0 if self.is_video else context.sample_rate
        self.channels: int = 0 if self.is_video else context.channels
        self._aspect: Fraction | None = stream.sample_aspect_ratio if self.is_video else None
        self._header = context.extradata
        # PyAV copies a stream's parameters only from another stream, so they are kept in an unused one.
        self._template = _unwritten().add_stream_from_template(stream, opaque=True)

    def continues(self, other: "StreamInfo") -> bool:
        """Return whether packets of both can go into one stream."""
        facts = ("codec", "size", "sample_rate", "channels", "_header")
        return self is other or all(getattr(self, fact) == getattr(other, fact) for fact in facts)

    def add_to(self, target: OutputContainer) -> Any:
        """Add a stream for these packets. ValueError means that the container can't hold them."""
        stream = target.add_stream_from_template(self._template, opaque=True)
        if self.is_video:  # A camera may tell its size only in its first picture.
            stream.codec_context.width, stream.codec_context.height = self.size
            if self._aspect:
                stream.codec_context.sample_aspect_ratio = self._aspect
        return stream

    def decoder(self) -> Any:
        return self.add_to(_unwritten()).codec_context


def _unwritten() -> OutputContainer:
    return av.open(io.BytesIO(), "w", format="null")


@dataclass(frozen=True, slots=True)
class Packet:
    """One coded picture or piece of audio, which is shown or heard at ``time`` seconds."""

    info: StreamInfo
    data: bytes
    time: float
    is_key: bool

    @property
    def starts_video(self) -> bool:
        return self.is_key and self.info.is_video

    def for_ffmpeg(self) -> av.Packet:
        packet = av.Packet(len(self.data))  # Allocated by FFmpeg, whose parsers read a little past the end.
        packet.update(self.data)
        packet.is_keyframe = self.is_key
        return packet


def carried(dropped: tuple[Packet, ...], following: tuple[Packet, ...]) -> tuple[Packet, ...]:
    """Return the packets of a dropped frame and the next, so that a clip has no hole there."""
    return (dropped + following)[-MOST_CARRIED:]
