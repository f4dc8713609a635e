"""An FFV1 encoder for masks (RFC 9043: version 1, Golomb-Rice coding, one grey plane).

FFmpeg's encoder works out a context for every pixel, which takes about as long as separating the frame.
The format lets a stream declare a single context. A picture is then only runs of pixels that match their
prediction, with a residual after each, and a row that repeats the one above is skipped whole.
Any FFV1 decoder reads the result. It is lossless for every grey image, but compact only for flat ones.
"""

import numpy as np

from stream_rpca.kernels import kernel

KEYFRAME_HEADER = bytes.fromhex("9aebce79b76eddbb76eddb")
"""The range-coded start of each frame, which doesn't depend on its size.

In order: keyframe 1, version 1, coder_type 0, colorspace_type 0, bits_per_raw_sample 8, chroma_planes 0,
both chroma shifts 0, extra_plane 0, and five quantization tables that each have one run of 128.
"""

MAX_BYTES_A_PIXEL = 6
"""A broken run takes at most 25 bits, and its residual 20."""

_RUN_BITS = np.array([0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, *range(8, 25)])
"""The standard's log2_run: one bit stands for a run of 2 to this power, which adapts to the picture."""
_ESCAPE = 12
"""The longest unary prefix of a residual."""

# The places in the coder's state. The last four are the standard's adaptive Golomb-Rice parameters.
_SIZE, _PENDING, _PENDING_BITS, _RUN_INDEX, _DRIFT, _ERROR_SUM, _BIAS, _COUNT = range(8)


@kernel
def _put_bits(out: np.ndarray, state: np.ndarray, count: int, value: int) -> None:
    state[_PENDING] = state[_PENDING] << count | value
    state[_PENDING_BITS] += count
    while state[_PENDING_BITS] >= 8:
        state[_PENDING_BITS] -= 8
        out[state[_SIZE]] = state[_PENDING] >> state[_PENDING_BITS]
        state[_PENDING] &= (1 << state[_PENDING_BITS]) - 1
        state[_SIZE] += 1


@kernel
def _put_run(out: np.ndarray, state: np.ndarray, length: int, ends_row: bool) -> None:
    while length >= 1 << _RUN_BITS[state[_RUN_INDEX]]:
        length -= 1 << _RUN_BITS[state[_RUN_INDEX]]
        state[_RUN_INDEX] += 1
        _put_bits(out, state, 1, 1)
    if not ends_row:
        _put_bits(out, state, 1 + _RUN_BITS[state[_RUN_INDEX]], length)
        state[_RUN_INDEX] = max(0, state[_RUN_INDEX] - 1)
    elif length:
        _put_bits(out, state, 1, 1)


@kernel
def _put_residual(out: np.ndarray, state: np.ndarray, residual: int) -> None:
    drift, error_sum, bias, count = state[_DRIFT], state[_ERROR_SUM], state[_BIAS], state[_COUNT]
    # Zero would not have broken the run, so the positive values move down into its place.
    value = (residual - (residual > 0) - bias + 128) % 256 - 128
    low_bits = 0
    while count << low_bits < error_sum:
        low_bits += 1
    signed = -1 - value if 2 * drift < -count else value
    code = 2 * signed if signed >= 0 else -2 * signed - 1
    if code >> low_bits < _ESCAPE:
        _put_bits(out, state, (code >> low_bits) + 1 + low_bits, 1 << low_bits | code & (1 << low_bits) - 1)
    else:
        _put_bits(out, state, _ESCAPE + 8, code - _ESCAPE + 1)

    drift, error_sum = drift + value, error_sum + abs(value)
    if count == 128:
        drift, error_sum, count = drift >> 1, error_sum >> 1, count >> 1
    count += 1
    if drift <= -count:
        bias, drift = max(bias - 1, -128), max(drift + count, 1 - count)
    elif drift > 0:
        bias, drift = min(bias + 1, 127), min(drift - count, 0)
    state[_DRIFT], state[_ERROR_SUM], state[_BIAS], state[_COUNT] = drift, error_sum, bias, count


@kernel
def _encode(image: np.ndarray, out: np.ndarray) -> int:
    """Write the picture's bits into ``out``, and return how many bytes they take."""
    state = np.zeros(8, np.int64)
    state[_ERROR_SUM], state[_COUNT] = 4, 1
    height, width = image.shape
    above = np.zeros(width, np.uint8)
    for y in range(height):
        row = image[y]
        # Only where a pixel or its left neighbour differs from the row above can the prediction fail.
        first, last = np.int32(width), np.int32(-1)
        for x in range(width):  # No early exit, so that this becomes vector instructions.
            differs = row[x] != above[x]
            first = min(first, np.int32(x if differs else width))
            last = max(last, np.int32(x if differs else -1))
        run_start = 0
        for x in range(first, min(last + 2, width)):
            top = np.int64(above[x])
            left, corner = (np.int64(row[x - 1]), np.int64(above[x - 1])) if x else (top, top)
            predicted = min(max(left + top - corner, min(left, top)), max(left, top))
            if row[x] != predicted:
                _put_run(out, state, x - run_start, False)
                _put_residual(out, state, (row[x] - predicted + 128) % 256 - 128)
                run_start = x + 1
        _put_run(out, state, width - run_start, True)
        above = row
    _put_bits(out, state, -state[_PENDING_BITS] % 8, 0)
    return state[_SIZE]


def encode_mask(mask: np.ndarray) -> bytes:
    """Return a height x width uint8 image as one FFV1 keyframe."""
    out = np.empty(MAX_BYTES_A_PIXEL * mask.size + 1, np.uint8)
    size = _encode(np.require(mask, np.uint8, ["C", "W"]), out)
    return KEYFRAME_HEADER + out[:size].tobytes()
