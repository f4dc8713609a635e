"""The input's sound, cut to go with a clip."""

import logging
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.container import OutputContainer

from stream_rpca.errors import InputError
from stream_rpca.sources.video.container import Container

log = logging.getLogger(__name__)

SAMPLE_RATE = 48_000
"""Everything becomes AAC at this rate, because browsers don't play a recorder's G.711 or PCM in MP4."""
SEEK_MARGIN = 2.0
"""Seconds read before a clip, because seeking in some containers lands late."""
MAX_DRIFT = SAMPLE_RATE // 20
"""Samples by which sound may leave its timestamps before it is cut, or filled with silence."""


class SoundTrack:
    """Adds a file's sound, from ``start`` seconds after its first frame, to a video that is being written."""

    def __init__(self, video: Container, start: float, target: OutputContainer) -> None:
        self._video, self._source, self._target = video, video.file, target
        self._layout = "mono" if video.file.streams.audio[0].codec_context.channels == 1 else "stereo"
        self._stream = target.add_stream("aac", SAMPLE_RATE, layout=self._layout)
        first_frame = (video.stream.start_time or 0) * (video.stream.time_base or 0)
        self._chunks = self._decode(start + float(first_frame))
        self._waiting: np.ndarray | None = None
        self._written = 0

    @classmethod
    def open(cls, path: Path, start: float, target: OutputContainer) -> "SoundTrack | None":
        """Return the track, or None if the file has no sound that can be decoded."""
        try:
            video = Container(path)
        except InputError as error:
            log.warning("A clip has no sound: %s", error)
            return None
        if tracks := video.file.streams.audio:
            if tracks[0].codec_context is not None:
                return cls(video, start, target)
            log.warning("A clip has no sound, because that of %s can't be decoded.", path)
        video.close()
        return None

    def copy_until(self, seconds: float) -> None:
        """Write the sound up to this time in the clip."""
        while (wanted := round(seconds * SAMPLE_RATE) - self._written) > 0:
            samples = next(self._chunks, None) if self._waiting is None else self._waiting
            if samples is None:
                return
            self._waiting = samples[:, wanted:] if samples.shape[1] > wanted else None
            frame = av.AudioFrame.from_ndarray(
                np.ascontiguousarray(samples[:, :wanted]), "fltp", self._layout
            )
            frame.sample_rate, frame.time_base, frame.pts = (
                SAMPLE_RATE,
                Fraction(1, SAMPLE_RATE),
                self._written,
            )
            self._written += frame.samples
            self._target.mux(self._stream.encode(frame))

    def close(self) -> None:
        """Write the last samples. The target stays open."""
        self._video.close()
        self._target.mux(self._stream.encode(None))

    def _decode(self, start: float) -> Iterator[np.ndarray]:
        """Yield channels x samples arrays that follow each other without a gap from ``start``."""
        position = 0
        for time, samples in self._resampled(start):
            late = 0 if time is None else round((time - start) * SAMPLE_RATE) - position
            if position and abs(late) <= MAX_DRIFT:
                late = 0
            for done in range(0, late, SAMPLE_RATE):
                yield np.zeros((len(samples), min(SAMPLE_RATE, late - done)), np.float32)
            samples = samples[:, max(0, -late) :]
            position += max(0, late) + samples.shape[1]
            if samples.size:
                yield np.nan_to_num(samples).clip(-1, 1)

    def _resampled(self, start: float) -> Iterator[tuple[float | None, np.ndarray]]:
        form, resampler = None, av.AudioResampler()
        try:
            if start - SEEK_MARGIN > (self._source.start_time or 0) / av.time_base:
                self._source.seek(int((start - SEEK_MARGIN) * av.time_base))
            for packet in self._source.demux(self._source.streams.audio[0]):
                try:
                    frames = packet.decode()
                except av.FFmpegError:
                    continue  # The next packet's timestamp turns the loss into silence.
                for frame in frames:
                    if form != (form := (frame.format.name, frame.layout.name, frame.sample_rate)):
                        resampler = av.AudioResampler("fltp", self._layout, SAMPLE_RATE)
                    if parts := [part.to_ndarray() for part in resampler.resample(frame)]:
                        yield frame.time, np.hstack(parts)
        except av.FFmpegError as error:
            log.warning("A clip's sound ends early: %s.", error.strerror)
