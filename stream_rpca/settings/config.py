"""Settings from TOML files and from keyword arguments."""

import dataclasses
import difflib
import logging
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stream_rpca.errors import SettingError
from stream_rpca.settings import SearchSettings, Settings
from stream_rpca.settings.spec import parse_value
from stream_rpca.util.text import is_unicode, read_bytes, read_text

log = logging.getLogger(__name__)

CONFIG_LIMIT = 1_000_000
"""Bytes in the largest config file."""

_FIELDS = {field.name: field for field in dataclasses.fields(Settings)}
_COMMAND_LINE_ONLY = ("input", "output", "quiet", "config")


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read a TOML file in any of the encodings that editors save."""
    text = read_text(Path(path), limit=CONFIG_LIMIT)
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        advice = "Write each setting as name = value, with text in straight quotes."
        if "\N{NO-BREAK SPACE}" in text:
            advice = "It has no-break spaces, as pasted from a web page. Retype them."
        elif "\\" in text:
            advice += " Put a Windows path in 'single quotes'."
        raise SettingError(f"{path} is not valid TOML: {error}. {advice}") from None
    except (RecursionError, ValueError):
        raise SettingError(f"{path} holds a value too large or too deeply nested. Remove it.") from None
    rereadable = Path(path).is_file()
    if not str(table).isascii() and rereadable and not is_unicode(read_bytes(path, limit=CONFIG_LIMIT)):
        log.warning(
            "%s is not UTF-8, and was read as Windows-1252. Save it as UTF-8 if names come out wrong.", path
        )
    return table


def values_from_table(table: Mapping[str, Any], base_dir: Path | None, where: str) -> dict[str, Any]:
    """Check a table of settings, and return keyword arguments for ``Settings``.

    Args:
        base_dir: What relative paths are relative to. None leaves them as they are.
        where: What to call the table in an error, such as its file's name.
    """
    values = {}
    for key, value in table.items():
        name = key.replace("-", "_")
        if name not in _FIELDS or isinstance(value, dict):
            raise SettingError(f"{where}: {_unknown(key, value)}")
        if name in values:
            raise SettingError(f"{where}: {name} is set twice. Remove one.")
        values[name] = _anchored(parse_value(_FIELDS[name], value, f"{where}: {key}"), base_dir)
    return values


def load_settings(config: str | os.PathLike[str] | None, overrides: Mapping[str, Any]) -> Settings:
    """Return the defaults, changed by a config file if there is one, and then by ``overrides``."""
    for name, value in overrides.items():
        if name not in _FIELDS:
            raise SettingError(_unknown(name, value))
    values = {} if config is None else values_from_table(read_toml(config), Path(config).parent, str(config))
    values |= overrides
    if any(values.get(field.name) for field in dataclasses.fields(SearchSettings)):
        values.setdefault("write", ("events",))
    return Settings(**values)


def with_absolute_paths(settings: Settings) -> Settings:
    """Return settings that mean the same to a worker that runs in another folder."""
    names = "background", "watch", "ignore", "zone", "backdrop", "label_model"
    paths = {name: _anchored(getattr(settings, name), Path.cwd()) for name in names}
    return dataclasses.replace(settings, **paths)


def _unknown(key: str, value: Any) -> str:
    """Return the error message for a key that is not a setting."""
    if isinstance(value, dict):
        return f"[{key}] is a section, but settings stand at the top level. Remove that line."
    if key in _COMMAND_LINE_ONLY:
        return f"{key} is not a setting. Give it on the command line."
    close = difflib.get_close_matches(key.lower().replace("-", "_"), _FIELDS, n=1)
    advice = f"Did you mean {close[0]}?" if close else "stream-rpca --help lists the settings."
    return f"{key!r} is not a setting. {advice}"


def _anchored(value: Any, base_dir: Path | None) -> Any:
    """Return a value with its paths joined to ``base_dir``."""
    if isinstance(value, tuple):
        return tuple(_anchored(item, base_dir) for item in value)
    if isinstance(value, Path) and base_dir is not None:
        # Path.expanduser raises for a name such as ~draft.png, which names no user.
        return base_dir / os.path.expanduser(value)  # noqa: PTH111
    return value
