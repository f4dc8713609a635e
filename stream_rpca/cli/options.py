"""Flags made from the settings, for every command that separates video."""

import argparse
import dataclasses
import difflib
import os
import re
import sys
from collections.abc import Collection
from typing import Any, NoReturn

from stream_rpca.errors import SettingError
from stream_rpca.settings import Settings
from stream_rpca.settings.config import load_settings
from stream_rpca.settings.scope import Use
from stream_rpca.settings.secrets import without_secrets
from stream_rpca.settings.spec import flag, switch

_NO_BRACKETS = str.maketrans("", "", "[]")
"""argparse adds its own brackets to an optional value, and before Python 3.13 can't wrap nested ones."""
_GROUPS = (
    *("input", "output", "regions", "events", "counting and measuring", "person, vehicle or animal"),
    *("long searches", "notifications", "camera", "camera recording", "camera page"),
    *("masks and objects", "background", "solver"),
)


class Parser(argparse.ArgumentParser):
    """An argument parser that reports an error in one line, and keeps the layout of its examples."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later flag begins the same way.
        defaults = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
        super().__init__(**{**defaults, **options})

    def error(self, message: str) -> NoReturn:
        advice = f"See {self.prog} --help."
        if unknown := re.match(r"unrecognized arguments:.*? (--[\w-]+)", message):
            message = f"{unknown[1]} is not an option"
            if close := difflib.get_close_matches(unknown[1], self._option_string_actions, n=1):
                advice = f"Did you mean {close[0]}?"
        # A stray argument may be a camera's address, with its password.
        self.exit(2, f"error: {without_secrets(message)}. {advice}\n")


def shown_default(field: dataclasses.Field) -> str:
    """Return a setting's default as a user would type it, or nothing if it is not set."""
    default = field.default
    if isinstance(default, bool):
        return "on" if default else "off"
    if isinstance(default, tuple):
        return ",".join(map(str, default))
    if isinstance(default, float):
        return f"{default:g}"
    return "" if default is None else str(default)


def fields_by_job() -> list[dataclasses.Field]:
    """Return the settings in the order of the help."""
    return sorted(dataclasses.fields(Settings), key=lambda field: _GROUPS.index(field.metadata["spec"].group))


def add_settings(
    parser: argparse.ArgumentParser, *uses: Use, skip: Collection[str] = (), keep: Collection[str] = ()
) -> None:
    """Add ``--config`` and a flag for each setting that applies to one of ``uses``.

    Args:
        skip: Names of settings to leave out.
        keep: Names of settings that don't apply, but whose flags earlier releases took.
    """
    parser.add_argument("--config", metavar="FILE.toml", help="Read settings from a file. Flags override it.")
    sections: dict[str, Any] = {}
    for field in fields_by_job():
        spec = field.metadata["spec"]
        applies = field.name in keep or Settings.scope(field.name).uses.intersection(uses)
        if field.name in skip or not applies:
            continue
        if spec.group not in sections:
            sections[spec.group] = parser.add_argument_group(spec.group)
        default = shown_default(field)
        text = spec.help + (f" Default: {default}." if default else "")
        kind: dict[str, Any] = {"action": "append" if spec.repeat else "store", "metavar": spec.metavar}
        if spec.parse is switch:
            kind = {"action": argparse.BooleanOptionalAction}
        elif spec.metavar.startswith("["):
            kind |= {"nargs": "?", "const": True, "metavar": spec.metavar.translate(_NO_BRACKETS)}
        sections[spec.group].add_argument(
            flag(field.name),
            dest=f"setting_{field.name}",
            default=argparse.SUPPRESS,
            help=text.replace("%", "%%"),
            **kind,
        )


def given_settings(namespace: argparse.Namespace) -> dict[str, Any]:
    """Return the settings that were given as flags, not yet parsed."""
    given = vars(namespace).items()
    return {name.removeprefix("setting_"): value for name, value in given if name.startswith("setting_")}


def settings_from(namespace: argparse.Namespace) -> Settings:
    """Return the defaults, changed by ``--config`` and then by the flags."""
    if namespace.config == "":
        raise SettingError("--config is empty. Give a TOML file's path.")
    return load_settings(namespace.config, given_settings(namespace))


def prepare_libraries(blas: bool = True) -> None:
    """Limit OpenCV's and BLAS's threads and glibc's heaps. Call it before those libraries load."""
    sys.setswitchinterval(0.0005)  # Otherwise decoding stalls while another thread imports.
    os.environ.setdefault("OPENCV_FOR_THREADS_NUM", "1")
    if blas:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from stream_rpca.util.memory import share_heaps

    share_heaps()
