"""The input's audio, cut to go with a video."""

import io
import logging
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.bitstream import BitStreamFilterContext
from av.container import OutputContainer

from stream_rpca.errors import InputError
from stream_rpca.media.readers import AudioReader, CopyError
from stream_rpca.media.writer import Encoding, Image, VideoWriter
from stream_rpca.packets import Packet, StreamInfo

log = logging.getLogger(__name__)

SAMPLE_RATE = 48_000
"""Of encoded clips, which have AAC because browsers don't play a recorder's G.711 or PCM in MP4."""
COPIED_CODECS = ("aac", "mp3", "opus", "flac")
"""What browsers play in MP4. A copied clip keeps any other audio as FLAC, which loses nothing."""
LEAD_IN = 0.5
"""Seconds read before a clip, since a packet may begin earlier, and a decoder needs the one before."""
MAX_DRIFT = 0.05
"""Seconds by which audio may drift from its timestamps before it is cut, or filled with silence."""


class AudioWriter(ABC):
    """Adds audio to a video that is being written, and whose time 0 is at ``origin`` of the input.

    Audio that can't be written ends early with a warning, and never stops the video.

    Attributes:
        packets: Those not yet written. A camera's are put here, and a file's are read as they are needed.
    """

    def __init__(self, target: OutputContainer, origin: float, reader: AudioReader | None) -> None:
        self.packets: deque[Packet] = deque()
        self._target, self._origin, self._reader = target, origin, reader
        self._read_to, self._failed = origin - LEAD_IN, False

    def write_until(self, seconds: float) -> None:
        """Write the audio up to this time in the clip."""
        while self._reader and (start := self._read_to) < self._origin + seconds:
            self._read_to = round(start + 1, 3)
            try:
                self.packets += self._reader.between(start, self._read_to)
            except InputError as error:
                log.warning("A clip's audio ends early: %s", error)
                self._reader = None
        try:
            if not self._failed:
                self._write(self._due(seconds), seconds)
        except (av.FFmpegError, ValueError) as error:  # If the disk is at fault, the video will report it.
            log.warning("A clip's audio ends early: %s.", getattr(error, "strerror", None) or error)
            self._failed = True
        if self._failed:
            self.packets.clear()

    def skip(self, time: float, seconds: float) -> None:
        """Go on from a time of the input, after a gap of so many seconds that the video leaves out."""
        self._origin, self._read_to = self._origin + seconds, time
        self.packets.clear()

    def close(self) -> None:  # noqa: B027 - copied audio holds nothing back.
        """Write the last samples. The target stays open."""

    @abstractmethod
    def _write(self, packets: Iterator[Packet], until: float) -> None: ...

    def _due(self, seconds: float) -> Iterator[Packet]:
        while self.packets and self.packets[0].time - self._origin < seconds:
            yield self.packets.popleft()


def audio_at(reader: AudioReader, time: float) -> StreamInfo | None:
    """Return the audio stream at a time of the recording, or None if there is none that can be read."""
    try:
        return reader.info(time)
    except InputError as error:
        log.warning("A clip has no audio: %s", error)
        return None


def lossless_audio(
    target: OutputContainer,
    options: dict[str, str],
    info: StreamInfo,
    origin: float,
    reader: AudioReader | None,
) -> AudioWriter | None:
    """Add audio to an MP4 in the best form that it can hold: copied, else FLAC, else AAC, else not at all.

    Args:
        options: Those with which ``target`` was opened.
    """
    writers: list[Callable[..., AudioWriter]] = [partial(EncodedAudio, lossless=True), EncodedAudio]
    for writer in [CopiedAudio, *writers] if info.codec in COPIED_CODECS else writers:
        # A stream that the muxer refuses, such as MP3 at 8 kHz, would spoil the whole file. So try it first.
        try:
            with av.open(io.BytesIO(), "w", format="mp4", container_options=options) as trial:
                audio = writer(trial, info, origin, None)
                trial.start_encoding()
                audio.close()
        except (av.FFmpegError, ValueError):
            continue
        return writer(target, info, origin, reader)
    log.warning("A clip has no audio, because %s can be neither copied nor converted.", info.codec)
    return None


class CopiedAudio(AudioWriter):
    """The input's own packets."""

    def __init__(
        self, target: OutputContainer, info: StreamInfo, origin: float, reader: AudioReader | None
    ) -> None:
        super().__init__(target, origin, reader)
        self._info, self._output, self._last = info, info.add_to(target), -1
        self._output.time_base = self._tick = Fraction(1, info.sample_rate)
        # MPEG-TS has a header on each AAC packet. The muxer would take it off, but not in a fragmented file.
        self._filter = BitStreamFilterContext(
            "aac_adtstoasc" if info.codec == "aac" else "null", self._output
        )

    def _write(self, packets: Iterator[Packet], until: float) -> None:
        for packet in packets:
            if not packet.info.continues(self._info):
                raise CopyError("the audio changes its format")
            if (tick := round((packet.time - self._origin) / self._tick)) >= 0:
                stored, self._last = packet.for_ffmpeg(), max(tick, self._last + 1)
                stored.stream, stored.time_base = self._output, self._tick
                stored.pts = stored.dts = self._last
                with suppress(av.InvalidDataError):  # A damaged packet leaves a silence.
                    for bare in self._filter.filter(stored):
                        bare.stream = self._output
                        self._target.mux(bare)


class EncodedAudio(AudioWriter):
    """AAC, or if ``lossless``, FLAC at the input's own rate."""

    def __init__(
        self,
        target: OutputContainer,
        info: StreamInfo,
        origin: float,
        reader: AudioReader | None,
        lossless: bool = False,
    ) -> None:
        super().__init__(target, origin, reader)
        self._layout = "mono" if info.channels == 1 else "stereo"
        self._rate = info.sample_rate if lossless else SAMPLE_RATE
        self._output: Any = target.add_stream("flac" if lossless else "aac", self._rate, layout=self._layout)
        if lossless and (stored := info.decoder().format) and stored.bits > 16:
            self._output.format = "s32"
        self._info: StreamInfo | None = None
        self._form: tuple[str, str, int] | None = None
        self._resampler = av.AudioResampler()
        self._chunks: deque[np.ndarray] = deque()  # Channels x samples, which follow each other with no gap.
        self._decoded = self._written = 0

    def close(self) -> None:
        with suppress(av.FFmpegError):
            self._target.mux(self._output.encode(None))

    def _write(self, packets: Iterator[Packet], until: float) -> None:
        for packet in packets:
            if parts := list(self._decode(packet)):
                self._place(packet.time - self._origin, np.hstack(parts))
        while self._chunks and (wanted := round(until * self._rate) - self._written) > 0:
            samples = self._chunks.popleft()
            if samples.shape[1] > wanted:
                self._chunks.appendleft(samples[:, wanted:])
            samples = np.nan_to_num(samples[:, :wanted]).clip(-1, 1)
            frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples), "fltp", self._layout)
            frame.sample_rate, frame.time_base, frame.pts = self._rate, Fraction(1, self._rate), self._written
            self._written += frame.samples
            self._target.mux(self._output.encode(frame))

    def _decode(self, packet: Packet) -> Iterator[np.ndarray]:
        if self._info is None or not packet.info.continues(self._info):
            self._info, self._decoder = packet.info, packet.info.decoder()
        try:
            for frame in self._decoder.decode(packet.for_ffmpeg()):
                if self._form != (form := (frame.format.name, frame.layout.name, frame.sample_rate)):
                    self._form, self._resampler = form, av.AudioResampler("fltp", self._layout, self._rate)
                yield from (part.to_ndarray() for part in self._resampler.resample(frame))
        except av.FFmpegError:
            return  # The next packet's time turns the loss into silence.

    def _place(self, time: float, samples: np.ndarray) -> None:
        late = round(time * self._rate) - self._decoded
        if self._decoded and abs(late) <= MAX_DRIFT * self._rate:
            late = 0
        silence = np.zeros((len(samples), self._rate if late > 0 else 0), np.float32)
        self._chunks += (silence[:, : late - done] for done in range(0, late, self._rate))
        samples = samples[:, max(0, -late) :]
        self._decoded += max(0, late) + samples.shape[1]
        if samples.size:
            self._chunks.append(samples)


class SoundedWriter(VideoWriter):
    """Writes a video whose times are a recording's, with that recording's audio as AAC."""

    def __init__(
        self,
        path: Path,
        encoding: Encoding,
        rate: Fraction,
        pixel_aspect: Fraction,
        reader: AudioReader | None,
    ) -> None:
        super().__init__(path, encoding, rate, pixel_aspect)
        self._reader = reader
        self._sound: EncodedAudio | None = None

    def skip(self, time: float, seconds: float) -> None:
        """As ``AudioWriter.skip``."""
        if self._sound:
            self._sound.skip(time, seconds)

    def _open(self, image: Image) -> OutputContainer:
        container = super()._open(image)
        if self._reader and (track := audio_at(self._reader, self._origin)):
            self._sound = EncodedAudio(container, track, self._origin, self._reader)
        return container

    def _store(self, packet: av.Packet) -> None:
        time = (packet.pts or 0) / self._ticks
        super()._store(packet)
        if self._sound:
            self._sound.write_until(time + 1 / float(self._rate))

    def _drain(self) -> None:
        try:
            super()._drain()
        finally:
            if self._sound:
                self._sound.close()
