"""Follow damage into the frames that are predicted from it, which no decoder marks."""

from collections.abc import Iterable, Iterator

import av
from av.video.frame import PictureType

from stream_rpca.media.timestamps import LONGEST_REORDER
from stream_rpca.sources.video.frame_loss import Slot

LONGEST_SMEAR = 30.0
"""Seconds. Some recorders send a key frame only every few minutes, which is too long to ignore events."""

_Timed = tuple[float, av.VideoFrame | None]


def with_smear(slots: Iterable[tuple[float, Slot]]) -> Iterator[tuple[float, av.VideoFrame | None, bool]]:
    """Yield each time and frame, and whether damage may have reached it.

    Damage to a B-frame stays in its run. Any other lasts until the next key frame.
    """
    since: float | None = None
    flawed_keys = 0
    for run in _runs(slots):
        flawed = any(frame is None or frame.is_corrupt for _, frame in run)
        for time, frame in run:
            is_key = frame is not None and frame.key_frame
            if frame is not None and is_key:
                since, flawed_keys = None, flawed_keys + 1 if frame.is_corrupt else 0
            if since is None and (frame is None or (frame.is_corrupt and not _is_b_frame(frame))):
                since = time
            reached = (flawed and not is_key) if since is None else time - since < LONGEST_SMEAR
            # Where even the key frames are flawed, one after another, no better picture will come.
            yield time, frame, reached and flawed_keys < 2


def _runs(slots: Iterable[tuple[float, Slot]]) -> Iterator[list[_Timed]]:
    """Group B-frames with the frame that is shown after them, since they are predicted from it."""
    run: list[_Timed] = []
    for time, (_, frame) in slots:
        run.append((time, frame))
        if frame is None or not _is_b_frame(frame) or len(run) > LONGEST_REORDER:
            yield run
            run = []
    yield run


def _is_b_frame(frame: av.VideoFrame) -> bool:
    return frame.pict_type == PictureType.B
