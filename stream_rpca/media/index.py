"""The packet index: each packet's frame number and time, found without decoding.

Lengths, key frames, seeks and copied clips all come from ``scan``. It times packets with the function that
times decoded frames, so all of them agree on where the timestamps jump.
"""

import bisect
import heapq
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from stream_rpca.media.container import Container
from stream_rpca.media.demux import Coded, Demuxer, PacketPlace
from stream_rpca.media.timestamps import LONGEST_REORDER, timed

TIME_LAPSE = 1.5
"""Seconds between frames from which their timestamps count for more than the header's rate."""
SEEK_SPACING = 8
"""Frames between seek points at least, which bounds their memory where every frame is a key frame."""
_ONE_FRAME_A_PACKET = ("h264", "hevc", "mjpeg", "vp9", "av1", "prores", "ffv1", "rawvideo", "mpeg4")
_NOT_CODED_BYTES = 8
"""An MPEG-4 packet this small may say "no change", and give no frame."""

Reached = Callable[[int, float], bool]
"""Says whether a frame's index and time are at or past some position."""


class Length(NamedTuple):
    """A file's frame count, the time of its last frame, and the time at which that frame ends."""

    frames: int
    last: float
    seconds: float

    @classmethod
    def of(cls, frames: int, last: float, rate: Fraction) -> "Length":
        mean = last / max(frames - 1, 1)
        period = mean if mean >= TIME_LAPSE else float(1 / rate)
        return cls(frames, round(last, 6), round(last + period, 6) if frames else 0)


class SeekPoint(NamedTuple):
    """A key frame from which decoding can begin.

    Attributes:
        leading: How many frames are stored after it but shown before it. Only files with no PTS need it.
    """

    packet: PacketPlace
    frame: int
    time: float
    leading: int = 0


@dataclass(slots=True)
class Entry:
    """A packet with its frame's index and time.

    Attributes:
        hidden: It is never shown, and has no index: an edit list cuts it, or it precedes the first key frame.
        doubtful: There is damage here, so from here on only decoding gives the right indices.
    """

    coded: Coded
    hidden: bool
    doubtful: bool
    frame: int = -1
    time: float = math.nan

    @property
    def pts(self) -> float | None:
        return self.coded.pts


def scan(packets: Demuxer, rate: Fraction, start: SeekPoint | None = None) -> Iterator[Entry]:
    """Yield an entry for each video packet, in stored order. ``packets`` must begin at ``start``."""
    stored: deque[Entry] = deque()
    shown = timed(_presentation_order(packets, stored), float(1 / rate), start.time if start else 0.0)
    for index, (time, entry, stray) in enumerate(shown, start.frame if start else 0):
        entry.frame, entry.time = index, time
        entry.doubtful |= stray
        while stored and (stored[0].hidden or stored[0].frame >= 0):
            if stored[0].hidden:
                stored[0].time = time + (stored[0].pts or 0) - (entry.pts or 0)
            yield stored.popleft()


def _presentation_order(packets: Demuxer, stored: deque[Entry]) -> Iterator[Entry]:
    """Yield the packets that are shown, sorted as a decoder would. All are appended to ``stored``."""
    container = packets.container
    reordered = container.has_pts and container.stream.codec_context.has_b_frames
    waiting: list[tuple[float, int, Entry]] = []
    first: Coded | None = None
    last_shown = earliest = -math.inf
    for coded in packets:
        if first is None and not (coded.is_key or container.begins_on_key_frame):
            continue
        first, pts = first or coded, coded.pts
        if reordered and coded.is_key:
            earliest = pts if coded is first and pts is not None else -math.inf
        hidden = coded.is_discard or (
            pts is not None and pts < earliest and coded.number - first.number <= LONGEST_REORDER
        )
        # No reordering explains a PTS that is missing or falls back, or a packet that is overdue.
        overdue = bool(waiting) and coded.number - min(each[1] for each in waiting) > 4 * LONGEST_REORDER
        broken = pts is None or pts < last_shown or overdue
        doubtful = coded.near_loss or coded.packet is None or (pts is None and container.is_timed)
        entry = Entry(coded, hidden, doubtful or bool(reordered and broken and not (coded.is_key or hidden)))
        stored.append(entry)
        if hidden:
            continue
        if coded.is_key or broken:
            yield from (each for _, _, each in sorted(waiting))
            waiting, last_shown = [], -math.inf
        heapq.heappush(waiting, (-math.inf if pts is None else pts, coded.number, entry))
        if len(waiting) > (LONGEST_REORDER if reordered else 0):
            last_shown, _, entry = heapq.heappop(waiting)
            yield entry
    yield from (each for _, _, each in sorted(waiting))


def measure(container: Container, rate: Fraction, enough: Reached) -> tuple[Length, bool]:
    """Return a video's length, and whether that is all of it. Reading stops once ``enough`` is true."""
    if length := _length_in_header(container):
        return length, True
    frames, last = 0, 0.0
    for entry in scan(Demuxer(container), rate):
        if not entry.hidden:
            frames, last = frames + 1, max(last, entry.time)
            if enough(frames - 1, last):
                return Length.of(frames, last, rate), False
    return Length.of(frames, last, rate), True


def _length_in_header(container: Container) -> Length | None:
    """Return the length of a whole MP4 or MOV, whose header lists each frame's decoding time."""
    stream = container.stream
    if container.format != "mov" or not 0 < stream.frames == len(entries := stream.index_entries):
        return None
    first, final = entries[0], entries[len(entries) - 1]
    last = float((final.timestamp - first.timestamp) * (stream.time_base or 0))
    # Reordered frames are shown over the same time only if their rate is steady.
    uneven = stream.codec_context.has_b_frames and abs(last - (len(entries) - 1) / container.rate) > 1e-3
    if uneven or first.is_discard or final.is_discard or final.pos + final.size > container.file.size:
        return None
    return Length.of(len(entries), last, container.rate)


class SeekIndex:
    """The seek points of one file, kept between readings so that no part of it is scanned twice.

    Scanning adds points for as long as each packet is sure to give one frame. Decoding adds the rest.
    """

    def __init__(self) -> None:
        self._points: list[SeekPoint] = []

    def add(self, point: SeekPoint) -> None:
        place = bisect.bisect(self._points, point.frame, key=lambda each: each.frame)
        if point.frame >= (self._points[place - 1].frame if place else 0) + SEEK_SPACING:
            self._points.insert(place, point)

    def before(self, target: Reached) -> list[SeekPoint]:
        """Return the last two known points at or before a position, latest first."""
        end = bisect.bisect(self._points, False, key=lambda each: _is_past(target, each.frame, each.time))
        return self._points[max(end - 2, 0) : end][::-1]

    def extend(self, opened: Container, rate: Fraction, target: Reached, first_pts: float | None) -> None:
        """Scan from the last known point up to a position. ``first_pts`` is that of the decoded frame 0."""
        codec = opened.stream.codec_context
        name = codec.codec.canonical_name
        if name not in _ONE_FRAME_A_PACKET or (codec.has_b_frames and not opened.has_pts):
            return
        start = next(iter(self.before(target)), None)
        with opened.reopen() as container:
            for entry in scan(Demuxer(container, start.packet if start else None), rate, start):
                packet = entry.coded.packet
                if entry.doubtful or packet is None or (name == "mpeg4" and packet.size <= _NOT_CODED_BYTES):
                    return
                if entry.frame == 0 and entry.pts != first_pts:
                    return
                if not entry.hidden and _is_past(target, entry.frame, entry.time):
                    return
                if not entry.hidden and packet.is_keyframe:
                    self.add(SeekPoint(entry.coded.place, entry.frame, entry.time))


def _is_past(target: Reached, index: int, time: float) -> bool:
    """Return whether a frame is after a position, and not just at it."""
    return target(index - 1, time - 0.001)
