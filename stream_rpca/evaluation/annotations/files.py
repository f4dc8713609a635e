"""Open annotation files safely: text, XML, JSON and zip, each within stated limits."""

import json
import math
import os
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers.expat import errors as expat_errors

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from stream_rpca.errors import InputError
from stream_rpca.media.limits import IMAGE_SUFFIXES
from stream_rpca.util.text import read_text

MAX_BYTES = 128 << 20
"""For one file, and for all the annotation files in a zip together."""
MAX_DEPTH = 64
MAX_ELEMENTS = 2_000_000
MAX_FILES = 500_000
MAX_NUMBER = 10**9
"""Far above any coordinate or frame number, and far below what overflows."""

TEXT_SUFFIXES = (
    *(".xml", ".xml_", ".json", ".txt", ".csv", ".tsv"),
    *(".ini", ".names", ".labels", ".yaml", ".yml", ".data"),
)
NAME_THE_ENCODING = "name its code page with --encoding, such as cp932 (Shift-JIS), gbk or cp1251"
_ROOT_TAG = re.compile(r"(?:\s|<!--.*?(?:-->|$)|<[?!][^<>]*>?|\]>)*+<(?:[\w.-]+:)?([\w.-]+)", re.DOTALL)
_LINE = "{line}"  # No attribute in a file can have this name.


class Document(NamedTuple):
    """A file and its text."""

    path: Path
    text: str

    @property
    def root_tag(self) -> str | None:
        """The name of the root element, if the text starts as XML does. It may be cut short."""
        found = _ROOT_TAG.match(self.text)
        return found and found[1]

    def has_key(self, opening: str, *keys: str) -> bool:
        """Return whether the text starts as JSON with one of these brackets, and has any of these keys."""
        pattern = rf'"({"|".join(keys)})"\s*:'
        return self.text.lstrip().startswith(tuple(opening)) and bool(re.search(pattern, self.text))


def text_of(path: Path, encoding: str | None) -> str:
    """Return a file's text. An XML declaration names its encoding, unless the user does."""
    if encoding is None and path.is_file():
        declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)", head_of(path))
        # An editor that saves in another encoding leaves the declaration, so Unicode is detected by content.
        if declared and not declared[1].lower().startswith(b"utf"):
            encoding = declared[1].decode()
    return read_text(path, limit=MAX_BYTES, encoding=encoding, or_else=NAME_THE_ENCODING)


def head_of(path: Path, size: int = 4096) -> bytes:
    """Return a file's first bytes."""
    try:
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise InputError(f"{path} can't be read ({error.strerror}). Check the path.") from None


def number(value: Any, what: str, where: str) -> float:
    """Return a cell, attribute or JSON value as a finite number, or refuse it, naming ``where`` it is."""
    if value is None or (isinstance(value, str) and not value.strip()):
        raise InputError(f"{where}: {what} is missing. Fill it in.")
    try:
        parsed = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        parsed = math.nan
    if not abs(parsed) <= MAX_NUMBER:
        raise InputError(f"{where}: {what} is {str(value)[:40]!r}, which is no usable number. Correct it.")
    return parsed


def whole(value: Any, what: str, where: str) -> int:
    parsed = number(value, what, where)
    if not parsed.is_integer():
        raise InputError(f"{where}: {what} is {parsed:g}, which is not a whole number. Correct it.")
    return int(parsed)


def flag(value: Any, what: str, where: str) -> bool:
    """Return a yes or no, written as a word or a number. A blank is no."""
    word = "" if value is None else str(value).strip().lower()
    if word in ("", "false", "no", "n", "unspecified"):
        return False
    return word in ("true", "yes", "y") or number(value, what, where) != 0


class _Builder(TreeBuilder):
    """Builds the tree with each element's line, and without namespaces."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.parser = DefusedXMLParser(target=self)
        self._path, self._depth, self._count = path, 0, 0

    def start(self, tag: Any, attributes: dict[Any, Any], /) -> Element:
        line = self.parser.parser.CurrentLineNumber
        self._depth, self._count = self._depth + 1, self._count + 1
        if self._depth > MAX_DEPTH or self._count > MAX_ELEMENTS:
            raise InputError(
                f"{self._path}, line {line}: the XML passes the limit of {MAX_DEPTH} levels or "
                f"{MAX_ELEMENTS:,} elements. Check that it is the right file."
            )
        return super().start(tag.rpartition("}")[2], {**attributes, _LINE: line})

    def end(self, tag: str, /) -> Element:
        self._depth -= 1
        return super().end(tag.rpartition("}")[2])


def parse_xml(path: Path, text: str) -> Element:
    """Return the root element. Entities, and documents past the limits, are refused."""
    parser = _Builder(path).parser
    try:
        # The text is decoded already, and the declaration would be an error after a blank line.
        parser.feed(re.sub(r"\A(\s*)<\?xml\s[^>]*\?>", r"\1", text))
        return parser.close()
    except DefusedXmlException:
        raise InputError(
            f"{path} declares XML entities, which are refused. Export it without them."
        ) from None
    except ParseError as error:
        cause = expat_errors.messages.get(error.code, "an error")
        raise InputError(
            f"{path}, line {error.position[0]}: broken XML ({cause}). Export it again."
        ) from None


def place(path: Path, element: Element) -> str:
    """Return an element's file and line, for messages."""
    return f"{path}, line {element.get(_LINE)}"


def parse_json(path: Path, text: str) -> Any:
    bare = np.frombuffer(re.sub(r'"(?:[^"\\]++|\\.)*+"?|[^"\[\]{}]++', "", text).encode(), np.uint8)
    if (
        np.where(np.isin(bare, list(b"[{")), np.int8(1), np.int8(-1)).cumsum(dtype=np.int32).max(initial=0)
        > MAX_DEPTH
    ):
        raise InputError(
            f"{path} is nested past the limit of {MAX_DEPTH} levels. Check that it is the right file."
        )
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: broken JSON ({error.msg}). Export it again."
        ) from None
    except ValueError:
        raise InputError(f"{path} holds a number with too many digits. Export it again.") from None


def visible(path: Path) -> bool:
    """Return False for hidden files, and for those that macOS adds to a zip."""
    return not any(part.startswith(".") or part == "__MACOSX" for part in path.parts)


def is_image(name: str) -> bool:
    return "." + name.strip().rpartition(".")[2].lower() in IMAGE_SUFFIXES


def files_in(folder: Path) -> list[Path]:
    """Return the files of a folder, at any depth."""
    files: list[Path] = []
    visited = {folder.resolve()}

    def unreadable(error: OSError) -> None:
        raise InputError(f"{error.filename} can't be read ({error.strerror}). Check its permissions.")

    for parent, folders, names in os.walk(folder, onerror=unreadable, followlinks=True):
        inner = {Path(parent, name).resolve(): name for name in folders if visible(Path(name))}
        folders[:] = [name for target, name in inner.items() if target not in visited]  # Links may loop.
        visited.update(inner)
        files += [
            Path(parent, name) for name in names if visible(Path(name)) and Path(parent, name).is_file()
        ]
        if len(files) + len(visited) > MAX_FILES:
            raise InputError(f"{folder} holds over {MAX_FILES:,} files. Name the annotations' own folder.")
    return sorted(files)


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """Yield a temporary folder with the text files of a zip. Errors name the zip instead of that folder.

    Images are there too, but empty: their names show which frames were annotated.
    """
    with tempfile.TemporaryDirectory() as folder:
        _extract(path, folder)
        try:
            yield Path(folder)
        except InputError as error:
            raise InputError(str(error).replace(folder, str(path))) from None


def _extract(path: Path, folder: str) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            members = [m for m in archive.infolist() if m.filename.lower().endswith(TEXT_SUFFIXES)]
            images = [Path(name) for name in archive.namelist() if is_image(name)]
            if (
                len(members) + len(images) > MAX_FILES
                or sum(member.file_size for member in members) > MAX_BYTES
            ):
                raise InputError(
                    f"{path} unpacks past the limit of {MAX_BYTES:,} bytes or {MAX_FILES:,} files of "
                    "annotations. Check that it is the right file."
                )
            # zipfile stops at each member's stated size and keeps its path inside the folder. Only with
            # these two methods does it also bound the memory that one read takes.
            if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
                raise InputError(f"{path} uses a rare compression method. Unpack it, and name the folder.")
            if any(len(Path(name).parts) > MAX_DEPTH for name in archive.namelist()):
                raise InputError(f"{path} is nested past the limit of {MAX_DEPTH} levels. Check the file.")
            archive.extractall(folder, members)
            for image in images:
                if visible(image) and not image.anchor:  # Nothing visible has ".." in its path.
                    Path(folder, image).parent.mkdir(parents=True, exist_ok=True)
                    Path(folder, image).touch()
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
        raise InputError(f"{path} is damaged or needs a password. Unpack it, and name the folder.") from None
