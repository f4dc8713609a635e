"""Look through a video's packets, which costs far less than decoding them, to decode only what is needed."""

import bisect
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np

from stream_rpca.sources.span import Span
from stream_rpca.sources.video.container import Container
from stream_rpca.sources.video.decode import has_pts
from stream_rpca.sources.video.demux import Bookmark, Packets
from stream_rpca.sources.video.frame_loss import LONGEST_REORDER
from stream_rpca.sources.video.scan import clocked, try_decode
from stream_rpca.sources.video.timestamps import LONGEST_PAUSE

SPARSE = 8
"""With this many frames for each picture of a sample, those that no other depends on can be skipped."""
_ONE_FRAME_A_PACKET = ("h264", "hevc", "mjpeg", "vp9", "av1", "libdav1d", "prores", "ffv1", "rawvideo")


class SeekPoint(NamedTuple):
    """A key frame, how many frames come before it, and the presentation time of the last of them."""

    packet: Bookmark
    frames: int
    high: float


def find_seek_points(
    opened: Container, origin: float, span: Span, known: list[SeekPoint]
) -> tuple[list[SeekPoint], Bookmark | None]:
    """Return the last two key frames up to the span's start, latest first, if their frames can be counted.

    A packet before them that a seek finds is returned too, if there is one.

    Args:
        known: This file's key frames from earlier calls, which is added to. Counting goes on from them.
    """
    codec = opened.stream.codec_context.name
    if not (opened.rereadable and has_pts(opened) and codec in _ONE_FRAME_A_PACKET):
        return [], None
    before = bisect.bisect(known, False, key=lambda each: span.has_begun(each.frames - 1, each.high - origin))
    if before > 2 and (points := _count(opened, origin, span, known[before - 2])):
        bookmark = known[before - 2].packet
    else:
        points, bookmark = _count(opened, origin, span, None), None
    known += [point for point in points if not known or point.frames > known[-1].frames]
    return points[:-3:-1], bookmark


def _count(opened: Container, origin: float, span: Span, start: SeekPoint | None) -> list[SeekPoint]:
    points, (frames, high) = [], start[1:] if start else (0, origin)
    with opened.reopen() as container:
        reorder = float(LONGEST_REORDER / container.rate)
        for coded in Packets(container, start.packet if start else None):
            # Past damage or a jump of the clock, only decoding gives the right numbers and times.
            if coded.packet is None or coded.pts_time is None or coded.near_loss:
                break
            if coded.packet.is_discard or (coded.pts_time < origin and frames <= LONGEST_REORDER):
                continue
            if not -reorder < coded.pts_time - high < LONGEST_PAUSE:
                break
            if frames and span.has_begun(frames - 1, high - origin):
                break
            if coded.packet.is_keyframe and frames:
                if coded.pts_time < high:
                    break
                points.append(
                    SeekPoint(Bookmark(coded.number, coded.pts_time, coded.packet.pos), frames, high)
                )
            frames, high = frames + 1, max(high, coded.pts_time)
    return points


@dataclass
class _Group:
    """The packets from one key frame up to the next."""

    first: int
    length: int = 0


def sample_pictures(
    path: Path, fps: Fraction | None, period: tuple[float, float], count: int, budget: int
) -> Iterator[av.VideoFrame]:
    """Yield up to ``count`` frames spread over a period, decoding about ``budget`` frames at most.

    If the whole period is too costly, the budget is shared between the key frames: decoding runs on from
    each for as long as its share lasts.
    """
    groups, (start, stop) = _find_groups(path, fps, period) if count > 0 else ([], period)
    if not groups:
        return
    budget = max(1, budget)
    thrifty = sum(group.length for group in groups) > budget
    if len(groups) > (most := min(count, budget)) and (thrifty or len(groups) > 2 * count):
        groups = [groups[place] for place in np.linspace(0, len(groups) - 1, most).round().astype(int)]
    share = budget // len(groups) if thrifty else budget
    if len(groups) == most:
        share = 1 if thrifty else share
    spacing, taken = (stop - start) / count or 1, set()
    sparse = thrifty or sum(group.length for group in groups) > SPARSE * count
    for time, frame in _decode_groups(path, fps, groups, share, sparse):
        place = min(count - 1, int((time - start) / spacing + 1e-6))
        if start - 1e-3 <= time <= stop and place not in taken and not frame.is_corrupt:
            taken.add(place)
            yield frame


def _find_groups(
    path: Path, fps: Fraction | None, period: tuple[float, float]
) -> tuple[list[_Group], tuple[float, float]]:
    """Return the groups that cover a period, and the period cut to the video's length."""
    groups: list[_Group] = []
    last = period[0]
    with Container(path) as container:
        for number, time, packet in clocked(container, container.rate_with(fps)):
            if time >= period[1]:
                break
            if packet.is_keyframe or not groups:
                groups = [_Group(number)] if time <= period[0] else [*groups, _Group(number)]
            groups[-1].length += 1
            last = max(last, time)
    return groups, (period[0], last)


def _decode_groups(
    path: Path, fps: Fraction | None, groups: list[_Group], share: int, sparse: bool
) -> Iterator[tuple[float, av.VideoFrame]]:
    with Container(path) as container:
        codec, packets = container.stream.codec_context, clocked(container, container.rate_with(fps))
        codec.thread_count = 1
        codec.skip_frame = "NONREF" if sparse else "DEFAULT"
        for group in groups:
            times: dict[int | None, float] = {}
            decoded = 0
            own = itertools.dropwhile(lambda entry, first=group.first: entry[0] < first, packets)  # type: ignore[misc]
            for number, time, packet in itertools.islice(own, 1 if share == 1 else group.length):
                times[number] = time
                for frame in try_decode(codec, packet):
                    decoded += 1
                    yield times.get(frame.pts, time), frame
                if decoded + codec.reorder_depth >= share:
                    break
            yield from ((times[frame.pts], frame) for frame in try_decode(codec, None) if frame.pts in times)
            codec.flush_buffers()
