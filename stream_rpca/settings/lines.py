"""Counting lines, as ``--line`` gives them."""

import re
import unicodedata
from typing import Any, NamedTuple

from stream_rpca.settings.regions import MAX_COORDINATE
from stream_rpca.settings.spec import ItemError

MOST_LINES = 64
NAME_RULE = "with up to 40 letters, digits, spaces or hyphens in NAME"

_NUMBER = r"\s*(-?\d+\.?\d*)\s*"
_LINE = re.compile(rf"(?:\s*([^=]+?)\s*=)?{_NUMBER},{_NUMBER},{_NUMBER},{_NUMBER}")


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


def is_name(text: str) -> bool:
    """Many scripts write a letter with combining marks, and some need the two joiners."""
    return bool(re.fullmatch(r"\w.{0,39}", text)) and all(
        each in " _-\u200c\u200d" or unicodedata.category(each)[0] in "LMN" for each in text
    )


def _line(value: Any, default_name: str) -> Line:
    if isinstance(value, list | tuple):
        value = "".join(f"{name}=" for name in value[:-4]) + ",".join(map(str, value[-4:]))
    if not (match := _LINE.fullmatch(str(value))) or not is_name(match[1] or default_name):
        raise ItemError(f"must be [NAME=]X1,Y1,X2,Y2 in pixels, {NAME_RULE}", value)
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
    if several and len(value) > MOST_LINES:
        raise ItemError(f"must give at most {MOST_LINES} lines", len(value))
    parsed = tuple(
        _line(item, f"line{number}") for number, item in enumerate(value if several else [value], 1)
    )
    if len({unicodedata.normalize("NFC", line.name) for line in parsed}) < len(parsed):
        raise ValueError("must give each line a name of its own")
    return parsed
