"""How a setting is declared, and the parsers for plain kinds of value."""

import dataclasses
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

Parser = Callable[[Any], Any]
"""Turns a flag's text, a TOML value or a Python argument into the setting's value.

It accepts its own output, and raises ``ValueError("must be ...")`` for anything that it can't use.
"""


@dataclasses.dataclass(frozen=True)
class Spec:
    """Everything about a setting but its name and default. Flags, TOML and docs follow from it."""

    parse: Parser
    help: str
    group: str
    metavar: str = ""
    repeat: bool = False
    """The flag may be given several times, and ``parse`` gets the list."""


def setting(
    default: Any, parse: Parser, help: str, group: str, metavar: str = "", repeat: bool = False
) -> Any:
    """Declare a field of a settings class. A default of None means "not set" and is never parsed."""
    return dataclasses.field(default=default, metadata={"spec": Spec(parse, help, group, metavar, repeat)})


def whole(low: int, high: int) -> Parser:
    def parse(value: Any) -> int:
        try:
            parsed = int(str(value))
        except ValueError:
            parsed = low - 1
        if not low <= parsed <= high:
            raise ValueError(f"must be a whole number from {low} to {high}")
        return parsed

    return parse


def number(low: float, high: float) -> Parser:
    def parse(value: Any) -> float:
        try:
            parsed = float(str(value))
        except ValueError:
            parsed = math.nan
        if not low <= parsed <= high:
            raise ValueError(f"must be a number from {low:g} to {high:g}")
        return parsed

    return parse


def one_of(*names: str) -> Parser:
    def parse(value: Any) -> str:
        if not isinstance(value, str) or value not in names:
            raise ValueError(f"must be one of {', '.join(names)}")
        return value

    return parse


def switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("must be true or false")
    return value


def path(value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise ValueError("must be a file's path")
    return Path(value)
