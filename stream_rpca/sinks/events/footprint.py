"""Where an event's objects have been, coarse enough for a page to hold thousands.

A footprint is a bit for each cell of a GRID x GRID division of the frame, by rows, the first cell in the
highest bit. As text it is the number of leading zero bytes, a colon, and up to the last other byte in base64.
"""

import base64
import re

import cv2
import numpy as np

from stream_rpca.results import Result

GRID = 64
_COMMENT = b"\xff\xfe"
_TAG = b"footprint "
_TAGGED = re.compile(re.escape(_COMMENT) + b".." + _TAG + rb"(\d+:[\w+/=]*)\n", re.DOTALL)
TAG_REACH = 1024
"""A thumbnail's footprint is within this many bytes of its start."""


class Footprint:
    """Gathers the masks of objects. It works only within their boxes, so a quiet frame costs nothing."""

    def __init__(self) -> None:
        self._seen: np.ndarray = np.zeros((0, 0), np.uint8)
        self._unsure: np.ndarray = self._seen
        self._unsure_box: tuple[int, int, int, int] | None = None

    def add(self, result: Result, counts: bool) -> None:
        """Add a frame. Objects that don't count yet are kept until they do, or until a frame has none."""
        if not result.objects or result.frame.after_gap:
            self._settle(keep=False)
        if result.objects and self._seen.shape != result.mask.shape:
            self._seen, self._unsure = (np.zeros(result.mask.shape, np.uint8) for _ in range(2))
        for found in result.objects:
            box = found.top, found.top + found.height, found.left, found.left + found.width
            inside = np.s_[box[0] : box[1], box[2] : box[3]]
            (self._seen if counts else self._unsure)[inside] |= result.mask[inside]
            if not counts:
                old = self._unsure_box or box
                self._unsure_box = (
                    *(min(old[0], box[0]), max(old[1], box[1])),
                    *(min(old[2], box[2]), max(old[3], box[3])),
                )
        if counts:
            self._settle(keep=True)

    def text(self) -> str:
        if not self._seen.size:
            return _as_text(b"")
        # In floating point, or a few pixels in a large cell would round to nothing.
        cells = cv2.resize(self._seen.astype(np.float32), (GRID, GRID), interpolation=cv2.INTER_AREA)
        return _as_text(np.packbits(cells > 0).tobytes())

    def _settle(self, keep: bool) -> None:
        if box := self._unsure_box:
            inside = np.s_[box[0] : box[1], box[2] : box[3]]
            if keep:
                self._seen[inside] |= self._unsure[inside]
            self._unsure[inside], self._unsure_box = 0, None


def cells(text: str) -> np.ndarray:
    """Return a footprint as a GRID x GRID array of 0 and 1."""
    skipped, _, rest = text.partition(":")
    bits = (bytes(int(skipped)) + base64.b64decode(rest)).ljust(GRID * GRID // 8, b"\0")
    return np.unpackbits(np.frombuffer(bits, np.uint8)).reshape(GRID, GRID)


def united(first: str, second: str) -> str:
    return _as_text(np.packbits(cells(first) | cells(second)).tobytes())


def _as_text(bits: bytes) -> str:
    rest = bits.lstrip(b"\0")
    return f"{len(bits) - len(rest)}:" + base64.b64encode(rest.rstrip(b"\0")).decode()


def tagged(jpeg: bytes, footprint: str) -> bytes:
    """Return a thumbnail with a footprint as its comment, so that the two are kept and deleted together."""
    comment = _TAG + footprint.encode() + b"\n"
    after_first_segment = 4 + int.from_bytes(jpeg[4:6])  # JFIF's own must come first.
    segment = _COMMENT + (len(comment) + 2).to_bytes(2) + comment
    return jpeg[:after_first_segment] + segment + jpeg[after_first_segment:]


def tag_of(jpeg: bytes) -> str | None:
    found = _TAGGED.search(jpeg)
    return found[1].decode() if found else None
