"""Which pictures are read: the suffixes of image files, and the largest size."""

from stream_rpca.errors import InputError

IMAGE_SUFFIXES = frozenset(
    {".png", ".jpg", ".jpeg", ".jfif", ".bmp", ".tif", ".tiff", ".webp", ".gif"}
    | {".pgm", ".ppm", ".pbm", ".pnm"}
)
MOST_PIXELS = 8192 * 8192
LONGEST_SIDE = 16_384


def check_size(name: object, width: int, height: int) -> None:
    """Refuse a picture that is past the limits. Call it with the header's size, before decoding."""
    if width * height > MOST_PIXELS or max(width, height) > LONGEST_SIDE:
        raise too_large(name, f"{width}x{height}")


def too_large(name: object, size: str) -> InputError:
    return InputError(
        f"{name} is {size}, and the limit is {MOST_PIXELS:,} pixels (8192x8192) "
        f"with no side over {LONGEST_SIDE:,}. Scale it down first."
    )
