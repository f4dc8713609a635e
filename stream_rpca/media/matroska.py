"""A pixel shape for Matroska, whose muxer takes it from a field that PyAV can't set.

The track is given a name that only keeps room. The header is then rewritten in place, at the same length,
with the picture's display size instead of the name.
"""

import re
from fractions import Fraction
from pathlib import Path

PLACEHOLDER = "pixel shape"
"""With its three bytes of ID and length, as long as DisplayWidth and DisplayHeight together."""
_HEADER_BYTES = 4096
_NAME = b"\x53\x6e" + bytes([0x80 + len(PLACEHOLDER)]) + PLACEHOLDER.encode()
# The Video element's length, which takes one byte, and its children up to a DisplayUnit of "unknown".
_TRACK = re.compile(re.escape(_NAME) + rb"(.*?\xe0)([\x80-\xf0])(\xb0.*?)\x54\xb2\x81\x04", re.DOTALL)
_WIDTH, _HEIGHT, _UNIT_IS_RATIO = b"\x54\xb0\x84", b"\x54\xba\x84", b"\x54\xb2\x81\x03"


def set_display_aspect(path: Path, aspect: Fraction) -> None:
    """Give the picture's width over its height. The file must have been written with no checksums."""
    with path.open("r+b") as file:
        if found := _TRACK.search(file.read(_HEADER_BYTES)):
            size = _WIDTH + aspect.numerator.to_bytes(4) + _HEIGHT + aspect.denominator.to_bytes(4)
            file.seek(found.start())
            file.write(found[1] + bytes([found[2][0] + len(size)]) + found[3] + size + _UNIT_IS_RATIO)
