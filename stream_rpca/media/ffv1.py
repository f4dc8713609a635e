"""FFV1 packets for masks, at a cost that follows the area of the objects.

A packet of version 3 (RFC 9043) is a row of slices, each a header, the samples of one tile, and its length.
With Golomb-Rice coding, a tile's samples are the same bytes as those of a whole frame of the tile's size.
So FFmpeg encodes each tile that has foreground as a small frame, and a blank tile only once.
"""

import functools
import itertools
import math
from fractions import Fraction

import av
import numpy as np

FASTEST = {"coder": "0", "context": "0", "g": "1", "slicecrc": "0"}
"""Each frame is a keyframe, so that no slice depends on an earlier one."""
TILE, MOST_TILES = 150, 8
"""The least side of a tile, since each call waits for the GIL; and the most tiles along a side."""
_LENGTH_BYTES = 3


class _Encoder:
    """FFmpeg's encoder for grey frames of one size."""

    def __init__(self, shape: tuple[int, ...], options: dict[str, str]) -> None:
        codec = self._codec = av.CodecContext.create("ffv1", "w")
        codec.height, codec.width = shape
        codec.pix_fmt, codec.time_base, codec.thread_count = "gray", Fraction(1), 1
        codec.options, self.options = FASTEST | options, options

    def __call__(self, image: np.ndarray) -> bytes:
        frame = av.VideoFrame.from_numpy_buffer(np.ascontiguousarray(image), "gray")
        return b"".join(map(bytes, self._codec.encode(frame)))


class _TileEncoder:
    """Gives the samples of tiles of one size."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._encode = _Encoder(shape, {"level": "1"})
        black, white = (self._encode(np.full(shape, level, np.uint8)) for level in (0, 255))
        # Their samples differ from the first byte.
        self._header_bytes = next(n for n, (a, b) in enumerate(zip(black, white, strict=False)) if a != b)
        self.blank = black[self._header_bytes :]

    def __call__(self, tile: np.ndarray) -> bytes:
        return self._encode(tile)[self._header_bytes :]


class _SlicedEncoder:
    """Encodes frames that are divided into so many tiles across, and as many down."""

    def __init__(self, shape: tuple[int, ...], tiles: int) -> None:
        self.options = {"level": "3", "slices": str(tiles**2)}
        rows, columns = (_spans(length, tiles) for length in shape)
        self._rows, self._lefts = rows, [each.start for each in columns]
        self._windows = list(itertools.product(rows, columns))
        encoder_for = functools.cache(_TileEncoder)
        self._encoders = [encoder_for((y.stop - y.start, x.stop - x.start)) for y, x in self._windows]
        # A header gives only the place of its tile in the grid, so those of a small frame serve.
        packet = _Encoder((8 * tiles,) * 2, self.options)(np.zeros((8 * tiles,) * 2, np.uint8))
        self._headers = [each.removesuffix(encoder_for((8, 8)).blank) for each in _slices(packet)]
        self._headers += [b""] * (tiles**2 - len(self._headers))  # The trial then fails, as it should.
        self._blank = [_slice(h, each.blank) for h, each in zip(self._headers, self._encoders, strict=False)]

    def __call__(self, mask: np.ndarray) -> bytes:
        """Return the same bytes as FFmpeg gives for the whole frame."""
        peaks = np.maximum.reduceat([mask[rows].max(axis=0) for rows in self._rows], self._lefts, axis=1)
        slices = self._blank.copy()
        for place in np.flatnonzero(peaks).tolist():
            slices[place] = _slice(self._headers[place], self._encoders[place](mask[self._windows[place]]))
        return b"".join(slices)


MaskEncoder = _Encoder | _SlicedEncoder


def mask_encoder(shape: tuple[int, ...]) -> MaskEncoder:
    """Return what makes the packets of a stream, which must be opened with its ``options``.

    It encodes whole frames if they are too small to gain, or if this FFmpeg lays out its slices otherwise.
    """
    tiles = min(math.isqrt(math.prod(shape)) // TILE, min(shape) // 8, MOST_TILES)
    if tiles > 1:
        trial = np.tri(9 * tiles - 1, 13 * tiles + 1, dtype=np.uint8) * np.uint8(255)
        sliced = _SlicedEncoder(trial.shape, tiles)
        if sliced(trial) == _Encoder(trial.shape, sliced.options)(trial):
            return _SlicedEncoder(shape, tiles)
    return _Encoder(shape, {"level": "1"})


def _spans(length: int, count: int) -> list[slice]:
    return [slice(length * n // count, length * (n + 1) // count) for n in range(count)]


def _slice(header: bytes, samples: bytes) -> bytes:
    return header + samples + (len(header) + len(samples)).to_bytes(_LENGTH_BYTES)


def _slices(packet: bytes) -> list[bytes]:
    """Return a packet's slices, without their lengths."""
    slices: list[bytes] = []
    while packet:
        start = -_LENGTH_BYTES - int.from_bytes(packet[-_LENGTH_BYTES:])
        packet, slices = packet[:start], [packet[start:-_LENGTH_BYTES], *slices]
    return slices
