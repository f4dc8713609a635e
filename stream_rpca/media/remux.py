"""An MP4 file made of packets that are already coded."""

import heapq
from fractions import Fraction
from pathlib import Path

from stream_rpca.media.audio import lossless_audio
from stream_rpca.media.readers import AudioReader, CopyError
from stream_rpca.media.writer import FRAGMENTS, open_container
from stream_rpca.packets import Packet
from stream_rpca.util.files import writing

MP4_CODECS = ("h264", "hevc", "av1", "vp9", "mpeg4", "mjpeg", "mpeg2video", "mpeg1video")
TICK = Fraction(1, 90_000)
# Some of the header is found only in the first packets.
_GROWING = FRAGMENTS | {"movflags": FRAGMENTS["movflags"].replace("empty_moov", "delay_moov")}


class PacketWriter:
    """Writes pictures from ``first``, a key frame whose time becomes zero, and the audio that goes with them.

    Args:
        reader: Where a file's audio comes from. Any other is given to ``write``.

    Raises:
        CopyError: Here or in ``write``, if the packets can't go into one MP4.
    """

    def __init__(self, path: Path, first: Packet, rate: Fraction, reader: AudioReader | None = None) -> None:
        self.path, self.info, self._origin = path, first.info, first.time
        if self.info.codec not in MP4_CODECS:
            raise CopyError(f"MP4 can't hold {self.info.codec} video")
        self._period = round(1 / rate / TICK)
        # Each DTS is taken from the sorted PTS, delayed by the number of pictures that a decoder holds.
        self._pending_pts = [-self._period * count for count in range(self.info.reorder, 0, -1)]
        self._dts = -self._period * (self.info.reorder + 1)
        self._latest = 0
        with writing(path):
            # A file's clip is cut at once and needs no fragments, whose last may hide a reordered frame.
            options = {} if reader else _GROWING
            self._container = open_container(path, "mp4", options)
            self._output = self.info.add_to(self._container)
            self._output.time_base, self._output.codec_context.framerate = TICK, rate
            if self.info.codec == "hevc":
                self._output.codec_context.codec_tag = "hvc1"  # The only one that Apple's players take.
            audio = self.info.audio
            self._audio = audio and lossless_audio(self._container, options, audio, first.time, reader)

    @property
    def seconds(self) -> float:
        """The length so far."""
        return float((self._latest + self._period) * TICK)

    def write(self, packet: Packet) -> None:
        if not packet.info.is_video:
            if self._audio:
                self._audio.packets.append(packet)
            return
        if not packet.info.continues(self.info):
            raise CopyError("the video changes its size or its encoder's settings")
        if (pts := round((packet.time - self._origin) / TICK)) < 0:
            return  # It is predicted from a picture before the key frame.
        self._dts = max(min(heapq.heappushpop(self._pending_pts, pts), pts), self._dts + 1)
        stored = packet.for_ffmpeg()
        stored.stream, stored.time_base, stored.duration = self._output, TICK, self._period
        stored.dts, stored.pts = self._dts, max(pts, self._dts)
        self._latest = max(self._latest, pts)
        with writing(self.path):
            self._container.mux(stored)
            if self._audio:
                self._audio.write_until(self.seconds)

    def close(self) -> None:
        with writing(self.path), self._container:
            if self._audio:
                self._audio.write_until(self.seconds)
                self._audio.close()
