"""Counting lines, as ``--line`` gives them."""

import re
import unicodedata
from typing import Any, NamedTuple

from stream_rpca.settings.regions import MAX_COORDINATE
from stream_rpca.settings.spec import ItemError

_NUMBER = r"\s*(-?\d+\.?\d*)\s*"
_LINE = re.compile(rf"(?:\s*(\w[^=]{{0,39}}?)\s*=)?{_NUMBER},{_NUMBER},{_NUMBER},{_NUMBER}")


class Line(NamedTuple):
    """A named line between two pixels."""

    name: str
    x1: int
    y1: int
    x2: int
    y2: int

    @property
    def upright(self) -> bool:
        """Whether it is at least as tall as it is wide."""
        return abs(self.y2 - self.y1) >= abs(self.x2 - self.x1)

    @property
    def directions(self) -> tuple[str, str]:
        """The two ways in which it can be crossed: towards lower coordinates, and towards higher."""
        return ("left", "right") if self.upright else ("up", "down")


def _is_in_names(character: str) -> bool:
    """Many scripts write a letter with combining marks, and some need the two joiners."""
    return character in " _-\u200c\u200d" or unicodedata.category(character)[0] in "LMN"


def _line(value: Any, default_name: str) -> Line:
    if isinstance(value, list | tuple):
        value = "".join(f"{name}=" for name in value[:-4]) + ",".join(map(str, value[-4:]))
    if not (match := _LINE.fullmatch(str(value))) or not all(map(_is_in_names, match[1] or "")):
        form = (
            "must be [NAME=]X1,Y1,X2,Y2 in pixels, with up to 40 letters, digits, spaces or hyphens in NAME"
        )
        raise ItemError(form, value)
    ends = [float(number) for number in match.groups()[1:]]
    if max(map(abs, ends)) > MAX_COORDINATE:
        raise ItemError(f"must have coordinates of at most {MAX_COORDINATE}", value)
    line = Line(match[1] or default_name, *map(round, ends))
    if (line.x1, line.y1) == (line.x2, line.y2):
        raise ItemError("must have two different ends", value)
    return line


def lines(value: Any) -> tuple[Line, ...]:
    """Parse one line or a list of them. Those without a name are called line1, line2 and so on."""
    several = isinstance(value, list | tuple) and not any(isinstance(item, int | float) for item in value)
    parsed = tuple(
        _line(item, f"line{number}") for number, item in enumerate(value if several else [value], 1)
    )
    if len({unicodedata.normalize("NFC", line.name) for line in parsed}) < len(parsed):
        raise ValueError("must give each line a name of its own")
    return parsed
