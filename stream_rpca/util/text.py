"""Read text files as editors and spreadsheets on any system save them."""

import codecs
import os
import stat
from pathlib import Path

from stream_rpca.errors import InputError, SettingError

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(
    path: str | os.PathLike[str], *, limit: int, encoding: str | None = None, or_else: str = ""
) -> str:
    """Return a text file's content, with no byte-order mark and with ``\\n`` ending each line.

    A byte-order mark decides the encoding. Without one, ``encoding`` does. Without that, the file is
    UTF-16 if its zero bytes say so, else UTF-8 if it can be, else Windows-1252.

    Args:
        limit: The most bytes that the file may hold.
        or_else: What the user can do about a wrong encoding, besides saving the file again.

    Raises:
        InputError: The file is missing, unreadable, too large or not text.
    """
    data = read_bytes(path, limit=limit)
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    chosen = marked or encoding or _guess_encoding(data)
    try:
        text = data.decode(chosen)
    except LookupError:
        raise SettingError(f"{chosen} is not a known text encoding. Try utf-8, cp1252 or gbk.") from None
    except UnicodeError:
        tried = "UTF-8 or Windows-1252" if chosen == "cp1252" and not encoding else chosen
        remedy = f"Save it as UTF-8, or {or_else}" if or_else and not marked else "Save it as UTF-8"
        raise InputError(f"{path} is not {tried} text. {remedy}.") from None
    if "\0" in text:
        raise InputError(f"{path} holds zero bytes, so it is damaged or not a text file. Check the path.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: str | os.PathLike[str], *, limit: int) -> bytes:
    """Return the content of a file of at most ``limit`` bytes, or raise an InputError that names it."""
    try:
        with Path(path).open("rb") as file:
            status = os.fstat(file.fileno())
            # A pipe or a device states no size, so its reading is bounded instead.
            sized = stat.S_ISREG(status.st_mode)
            too_large = sized and status.st_size > limit
            data = b"" if too_large else file.read(-1 if sized else limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name a file.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} can't be read ({reason}). Check the path and its permissions.") from None
    if too_large or len(data) > limit:
        raise InputError(
            f"{path} is larger than the limit of {limit:,} bytes. Check that it is the right file."
        )
    return data


def is_unicode(data: bytes) -> bool:
    """Return False for text in a code page, which nothing in the file names."""
    return data.startswith(tuple(mark for mark, _ in _MARKS)) or _guess_encoding(data) != "cp1252"


def _guess_encoding(data: bytes) -> str:
    # Punctuation and digits have one zero byte each in UTF-16, and no other text has any.
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > min(len(data), 4096) // 50:  # A stray zero is damage.
        return "utf-16-le" if odd >= even else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeError:
        return "cp1252"
    return "utf-8"
