"""How settings and their groups are declared, and the parsers for plain kinds of value."""

import dataclasses
import logging
import math
import os
import re
from collections.abc import Callable, Collection
from datetime import datetime
from fractions import Fraction
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

from stream_rpca.errors import SettingError
from stream_rpca.settings.scope import DETECTION, Scope, Use
from stream_rpca.settings.secrets import HIDDEN, Secret

log = logging.getLogger(__name__)

Parser = Callable[[Any], Any]
"""Turns a flag's text, a TOML value or a Python argument into the setting's value.

It accepts its own output, and raises ``ValueError("must be ...")`` for anything that it can't use.
"""


class ItemError(ValueError):
    """What a parser of a list raises to say which item is wrong."""

    def __init__(self, problem: str, item: Any) -> None:
        super().__init__(problem)
        self.item = item


@dataclasses.dataclass(frozen=True)
class Spec:
    """Everything about a setting but its name and default. Flags, TOML and docs follow from it."""

    parse: Parser
    help: str
    group: str
    metavar: str = ""
    repeat: bool = False
    """The flag may be given several times, and ``parse`` gets the list."""
    scope: Scope | None = None
    """Where it applies, if that differs from its class's ``SCOPE``."""
    needs: str | None = None
    """The setting without which it has no effect, or several with spaces, of which it needs one."""


def setting(default: Any, parse: Parser, help: str, group: str, metavar: str = "", **more: Any) -> Any:
    """Declare a field of a settings class. All arguments but ``default`` are the fields of ``Spec``.

    A default of None means "not set" and is never parsed.
    """
    return dataclasses.field(default=default, metadata={"spec": Spec(parse, help, group, metavar, **more)})


def flag(name: str) -> str:
    """Return a setting's name as the command line spells it."""
    return "--" + name.replace("_", "-")


def parse_value(field: dataclasses.Field, value: Any, called: str) -> Any:
    """Return the checked value of one setting. ``called`` is its name in an error."""
    if value is None and field.default is None:
        return None
    try:
        return field.metadata["spec"].parse(value)
    except ValueError as error:
        shown = value[0] if isinstance(value, list) and len(value) == 1 else value
        raise SettingError(f"{called} {error}, not {getattr(error, 'item', shown)!r}.") from None


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Secret):
        return HIDDEN
    return str(value) if isinstance(value, Path | Fraction | datetime) else value


G = TypeVar("G", bound="Group")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Group:
    """The settings of one part, parsed and checked on construction."""

    SCOPE: ClassVar[Scope] = DETECTION
    """Where the settings that this class declares apply."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = parse_value(field, getattr(self, field.name), flag(field.name))
            object.__setattr__(self, field.name, value)
        for group in type(self).__mro__:
            if "check" in vars(group):
                vars(group)["check"](self)

    def check(self) -> None:
        """Refuse values that don't go together. It is called for each base class that defines it."""

    def subset(self, group: type[G]) -> G:
        """Return the settings of one base class."""
        return group(**{field.name: getattr(self, field.name) for field in dataclasses.fields(group)})

    def changed(self) -> list[str]:
        """Return the names of the settings that differ from their defaults."""
        return [each.name for each in dataclasses.fields(self) if getattr(self, each.name) != each.default]

    @classmethod
    def scope(cls, name: str) -> Scope:
        """Return where a setting applies."""
        declaring: Any = next(base for base in cls.__mro__ if name in vars(base))
        return cls.__dataclass_fields__[name].metadata["spec"].scope or declaring.SCOPE

    def applied_to(self, use: Use, names: Collection[str] | None = None) -> Self:
        """Warn of each setting that has no effect in ``use``, and return a copy with those at their defaults.

        Args:
            names: Check only these. A config file that several steps share holds settings for each.

        Raises:
            SettingError: A setting is refused in this use.
        """
        ignored: dict[str, list[str]] = {}  # Names, by the reason.
        for name in self.changed():
            if names is not None and name not in names:
                continue
            scope, needs = self.scope(name), self.__dataclass_fields__[name].metadata["spec"].needs
            if use not in scope.uses:
                reason = f"{scope.purpose}, not for {use.value}"
                if use in scope.refused:
                    raise SettingError(f"{flag(name)} is {reason}. {scope.refused[use]}")
                ignored.setdefault(reason, []).append(name)
            elif needs and not any(getattr(self, each) for each in needs.split()):
                others = " or ".join(map(flag, needs.split()))
                ignored.setdefault(f"for {others}, which is not set", []).append(name)
        defaults: dict[str, Any] = {}
        for reason, group in ignored.items():
            verb, pronoun = ("is", "It is") if len(group) == 1 else ("are", "They are")
            log.warning("%s %s %s. %s ignored.", ", ".join(map(flag, group)), verb, reason, pronoun)
            defaults |= {name: self.__dataclass_fields__[name].default for name in group}
        return dataclasses.replace(self, **defaults)

    def as_table(self) -> dict[str, Any]:
        """Return the settings as JSON values, with secrets hidden."""
        return {field.name: _plain(getattr(self, field.name)) for field in dataclasses.fields(self)}


def whole(low: int, high: int) -> Parser:
    """Return a parser of integers from ``low`` to ``high``."""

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
    """Return a parser of numbers from ``low`` to ``high``."""

    def parse(value: Any) -> float:
        try:
            parsed = float(str(value))
        except ValueError:
            parsed = math.nan
        if not low <= parsed <= high:
            raise ValueError(f"must be a number from {low:g} to {high:g}")
        return parsed

    return parse


def seconds_or_never(value: Any) -> float | str:
    try:
        return "never" if str(value).lower() == "never" else number(0.1, 1e9)(value)
    except ValueError:
        raise ValueError("must be a number of seconds, 0.1 or more, or never") from None


def quantity(units: dict[str, int], low: float, high: float, wanted: str) -> Parser:
    """Return a parser of a number with a unit. ``wanted`` completes the error "must be ..."."""

    def parse(value: Any) -> float:
        match = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?([a-z]*)", str(value).lower())
        if not match or match[2] not in units or not low <= float(match[1]) * units[match[2]] <= high:
            raise ValueError(f"must be {wanted}")
        return float(match[1]) * units[match[2]]

    return parse


SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86_400}
_TEN_YEARS = 3650 * SECONDS["d"]
time_span = quantity(SECONDS, 1, _TEN_YEARS, "a time from 1 second to 10 years, such as 90, 10m, 2h or 7d")


def one_of(*names: str) -> Parser:
    def parse(value: Any) -> str:
        if not isinstance(value, str) or value.lower() not in names:
            raise ValueError(f"must be one of {', '.join(names)}")
        return value.lower()

    return parse


def switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("must be true or false")
    return value


def path(value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise ValueError("must be a file's path")
    return Path(value)
