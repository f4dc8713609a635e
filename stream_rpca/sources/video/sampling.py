"""Decode a few of a video's frames: single key frames, or a sample that is spread over a period."""

import itertools
import math
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np

from stream_rpca.media.container import Container
from stream_rpca.media.demux import Demuxer
from stream_rpca.media.index import Entry, SeekPoint, scan

Timed = tuple[float, av.VideoFrame]

SPARSE = 8
"""With this many frames for each picture of a sample, non-reference frames are not decoded."""


def decode_key_frame(container: Container, key: av.Packet | None) -> av.VideoFrame | None:
    """Decode a key frame by itself. Return None if it is damaged."""
    codec = container.stream.codec_context
    frames = try_decode(codec, key) + try_decode(codec, None)
    codec.flush_buffers()
    return frames[0] if frames and not frames[0].is_corrupt else None


def try_decode(codec: av.VideoCodecContext, packet: av.Packet | None) -> list[av.VideoFrame]:
    try:
        return codec.decode(packet)
    except av.FFmpegError:
        return []


@dataclass
class _Group:
    """A group of pictures: the number of its key frame's packet, and how many packets it has."""

    first: int
    length: int = 0


class Sampler:
    """Takes samples of a file. ``start`` is a seek point at or before the period, if one is known."""

    def __init__(self, container: Container, rate: Fraction, start: SeekPoint | None) -> None:
        self._container, self._rate, self._start = container, rate, start

    def frames(
        self, start: float, stop: float, count: int, budget: int, halves: bool = False
    ) -> Iterator[av.VideoFrame]:
        """Yield up to ``count`` frames spread over a period, decoding about ``budget`` frames at most.

        If the whole period costs more, each key frame gets an equal share of the budget. With ``halves``,
        another thread decodes the second half meanwhile. The frames are the same.
        """
        groups, stop = self._groups(start, stop) if count > 0 else ([], stop)
        if not groups:
            return
        budget = max(1, budget)
        over_budget = sum(group.length for group in groups) > budget
        if len(groups) > (most := min(count, budget)) and (over_budget or len(groups) > 2 * count):
            groups = [groups[place] for place in np.linspace(0, len(groups) - 1, most).round().astype(int)]
        share = budget if not over_budget else 1 if len(groups) == most else budget // len(groups)
        spacing = (stop - start) / count or 1
        sparse = over_budget or sum(group.length for group in groups) > SPARSE * count

        def spread(timed: Iterable[Timed]) -> Iterator[Timed]:
            taken = set()
            for time, frame in timed:
                place = min(count - 1, int((time - start) / spacing + 1e-6))
                if start - 1e-3 <= time <= stop and place not in taken and not frame.is_corrupt:
                    taken.add(place)
                    yield time, frame

        def decoded(some: list[_Group]) -> Iterator[Timed]:
            with self._container.reopen() as container:
                yield from self._decode(container, some, share, sparse)

        middle = math.ceil(len(groups) / 2) if halves else len(groups)
        with ThreadPoolExecutor(1, "sample") as pool:
            later = pool.map(lambda some: list(spread(decoded(some))), filter(None, [groups[middle:]]))
            both = itertools.chain(decoded(groups[:middle]), itertools.chain.from_iterable(later))
            yield from (frame for _, frame in spread(both))

    def _scan(self, container: Container) -> Iterator[Entry]:
        return scan(Demuxer(container, self._start.packet if self._start else None), self._rate, self._start)

    def _groups(self, start: float, stop: float) -> tuple[list[_Group], float]:
        """Return the groups that cover a period, and the time of the period's last frame."""
        groups, last = list[_Group](), start
        with self._container.reopen() as container:
            for entry in self._scan(container):
                if entry.time >= stop:
                    break
                if entry.coded.is_key or not groups:
                    groups = [*(groups if entry.time > start else ()), _Group(entry.coded.number)]
                groups[-1].length += 1
                last = max(last, entry.time)
        return groups, last

    def _decode(
        self, container: Container, groups: list[_Group], share: int, sparse: bool
    ) -> Iterator[Timed]:
        entries, codec = self._scan(container), container.stream.codec_context
        codec.thread_count = 1
        codec.skip_frame = "NONREF" if sparse else "DEFAULT"
        for group in groups:
            times: dict[int | None, float] = {}
            decoded = 0
            own = (entry for entry in entries if entry.coded.number >= group.first)
            for entry in itertools.islice(own, 1 if share == 1 else group.length):
                times[entry.coded.number] = entry.time
                for frame in try_decode(codec, entry.coded.packet) if entry.coded.packet else ():
                    decoded += 1
                    yield times.get(frame.pts, entry.time), frame
                if decoded + codec.reorder_depth >= share:
                    break
            yield from ((times[frame.pts], frame) for frame in try_decode(codec, None) if frame.pts in times)
            codec.flush_buffers()
