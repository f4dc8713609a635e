"""An FFV1 encoder for masks (RFC 9043: version 1, Golomb-Rice coding, one grey plane).

FFmpeg's encoder works out a context for every pixel, which takes about as long as separating the frame.
The format lets a stream declare a single context. A picture is then only runs of pixels that match their
prediction, with a residual after each, and a row that repeats the one above is skipped whole.
Any FFV1 decoder reads the result. It is lossless for every grey image, but compact only for flat ones.
"""

import numpy as np

from stream_rpca.util.kernels import Bytes1, Ints2, Plane, kernel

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


@kernel
def _encode(image: Plane, zeros: Plane, codes: Ints2, out: Bytes1) -> int:
    """Write the picture's bits into ``out``, and return how many bytes they take, or -1 if it is too small.

    Args:
        zeros: One row, which stands above the first.
        codes: Room for one row's (number of bits, value).
    """
    size = pending = pending_bits = run_index = 0
    drift, error_sum, bias, count = 0, 4, 0, 1  # The standard's adaptive Golomb-Rice parameters.
    height, width = image.shape
    for y in range(height):
        if size + MAX_BYTES_A_PIXEL * width + 2 > len(out):
            return -1
        row, above = image[y], image[y - 1] if y else zeros[0]
        # Only where a pixel or its left neighbour differs from the row above can the prediction fail.
        first, last = np.int32(width), np.int32(-1)
        for x in range(width):  # No early exit, so that this becomes vector instructions.
            differs = row[x] != above[x]
            first = min(first, np.int32(x if differs else width))
            last = max(last, np.int32(x if differs else -1))
        x, run_start, used = int(np.int64(first)), 0, 0
        while run_start <= width:
            residual = 0
            while not residual and x < min(last + 2, width):
                top = np.int64(above[x])
                left, corner = (np.int64(row[x - 1]), np.int64(above[x - 1])) if x else (top, top)
                predicted = min(max(left + top - corner, min(left, top)), max(left, top))
                residual, x = (row[x] - predicted + 128) % 256 - 128, x + 1
            end = x - 1 if residual else width
            length, run_start, ones = end - run_start, end + 1, 0
            while length >= 1 << _RUN_BITS[run_index]:
                length, run_index, ones = length - (1 << _RUN_BITS[run_index]), run_index + 1, ones + 1
            ones += not residual and length > 0
            codes[used, 0], codes[used, 1], used = ones, (1 << ones) - 1, used + 1
            if not residual:
                break
            codes[used, 0], codes[used, 1] = 1 + _RUN_BITS[run_index], length
            run_index = max(0, run_index - 1)

            # Zero would not have broken the run, so the positive values move down into its place.
            value, low_bits = (residual - (residual > 0) - bias + 128) % 256 - 128, 0
            while count << low_bits < error_sum:
                low_bits += 1
            signed = -1 - value if 2 * drift < -count else value
            code = 2 * signed if signed >= 0 else -2 * signed - 1
            short = code >> low_bits < _ESCAPE
            codes[used + 1, 0] = (code >> low_bits) + 1 + low_bits if short else _ESCAPE + 8
            codes[used + 1, 1] = 1 << low_bits | code & (1 << low_bits) - 1 if short else code - _ESCAPE + 1
            used, drift, error_sum = used + 2, drift + value, error_sum + abs(value)
            if count == 128:
                drift, error_sum, count = drift >> 1, error_sum >> 1, count >> 1
            count += 1
            if drift <= -count:
                bias, drift = max(bias - 1, -128), max(drift + count, 1 - count)
            elif drift > 0:
                bias, drift = min(bias + 1, 127), min(drift - count, 0)
        for index in range(used):
            pending = (pending & 255) << codes[index, 0] | codes[index, 1]
            pending_bits += codes[index, 0]
            while pending_bits >= 8:
                pending_bits -= 8
                out[size], size = pending >> pending_bits, size + 1
    out[size] = pending << 8 - pending_bits
    return size + (pending_bits > 0)


def encode_mask(mask: np.ndarray) -> bytes:
    """Return a height x width uint8 image as one FFV1 keyframe."""
    width, room = mask.shape[1], mask.size // 8 + 1
    zeros, codes = np.zeros((1, width), np.uint8), np.empty((3 * width + 1, 2), np.int64)
    while (size := _encode(np.ascontiguousarray(mask), zeros, codes, out := np.empty(room, np.uint8))) < 0:
        room *= 8
    return KEYFRAME_HEADER + out[:size].tobytes()
