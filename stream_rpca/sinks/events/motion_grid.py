"""Where an event's objects have been, coarse enough for a page to hold thousands.

A motion grid is a bit for each cell of a GRID x GRID division of the frame, by rows, the first cell in the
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
_SIZE = re.compile(rb"\nsize (\d+)x(\d+)\n")
_TAGGED = re.compile(re.escape(_COMMENT) + b".." + _TAG + rb"(\d+:[\w+/=]*)\n", re.DOTALL)
TAG_REACH = 1024
"""A thumbnail's comment ends within this many bytes of its start."""


class MotionGrid:
    """Accumulates the masks of an event's objects, only within their boxes, so a quiet frame is free."""

    def __init__(self) -> None:
        self._seen: np.ndarray = np.zeros((0, 0), np.uint8)
        self._tentative: np.ndarray = self._seen
        self._tentative_box: tuple[int, int, int, int] | None = None

    def add(self, result: Result, counts: bool) -> None:
        """Add a frame. Objects not yet part of an event are held until they are, or until they vanish."""
        if not result.objects or result.frame.after_gap:
            self._resolve(keep=False)
        if result.objects and self._seen.shape != result.mask.shape:
            self._seen, self._tentative = (np.zeros(result.mask.shape, np.uint8) for _ in range(2))
        for found in result.objects:
            box = found.top, found.top + found.height, found.left, found.left + found.width
            (self._seen if counts else self._tentative)[found.window] |= result.mask[found.window]
            if not counts:
                old = self._tentative_box or box
                self._tentative_box = (
                    *(min(old[0], box[0]), max(old[1], box[1])),
                    *(min(old[2], box[2]), max(old[3], box[3])),
                )
        if counts:
            self._resolve(keep=True)

    def text(self) -> str:
        if not self._seen.size:
            return _as_text(b"")
        # In floating point, or a few pixels in a large cell would round to nothing.
        cells = cv2.resize(self._seen.astype(np.float32), (GRID, GRID), interpolation=cv2.INTER_AREA)
        return _as_text(np.packbits(cells > 0).tobytes())

    def _resolve(self, keep: bool) -> None:
        if box := self._tentative_box:
            inside = np.s_[box[0] : box[1], box[2] : box[3]]
            if keep:
                self._seen[inside] |= self._tentative[inside]
            self._tentative[inside], self._tentative_box = 0, None


def cells(text: str) -> np.ndarray:
    """Return a motion grid as a GRID x GRID array of 0 and 1."""
    skipped, _, rest = text.partition(":")
    bits = (bytes(int(skipped)) + base64.b64decode(rest)).ljust(GRID * GRID // 8, b"\0")
    return np.unpackbits(np.frombuffer(bits, np.uint8)).reshape(GRID, GRID)


def united(first: str, second: str) -> str:
    """Return the union of two motion grids."""
    return _as_text(np.packbits(cells(first) | cells(second)).tobytes())


def _as_text(bits: bytes) -> str:
    rest = bits.lstrip(b"\0")
    return f"{len(bits) - len(rest)}:" + base64.b64encode(rest.rstrip(b"\0")).decode()


def tagged(jpeg: bytes, grid: str, size: tuple[int, int]) -> bytes:
    """Return a thumbnail whose JPEG comment holds a motion grid and the frame's width and height."""
    comment = _TAG + f"{grid}\nsize {size[0]}x{size[1]}\n".encode()
    after_first_segment = 4 + int.from_bytes(jpeg[4:6])  # JFIF's own must come first.
    segment = _COMMENT + (len(comment) + 2).to_bytes(2) + comment
    return jpeg[:after_first_segment] + segment + jpeg[after_first_segment:]


def frame_size_of(jpeg: bytes) -> tuple[int, int] | None:
    """Return the frame's width and height from a thumbnail's comment. 0.2.0 wrote none."""
    grid = _TAGGED.search(jpeg)
    found = grid and _SIZE.match(jpeg, grid.end() - 1)
    return (int(found[1]), int(found[2])) if found else None


def tag_of(jpeg: bytes) -> str | None:
    """Return the motion grid from a thumbnail's comment."""
    found = _TAGGED.search(jpeg)
    return found[1].decode() if found else None
