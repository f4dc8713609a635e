"""From the command's folders, globs and manifests to a list of tasks."""

import dataclasses
import difflib
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stream_rpca.batch.discover import Found, discover, without_truth
from stream_rpca.errors import InputError, SettingError
from stream_rpca.evaluation.options import ScoringOptions
from stream_rpca.evaluation.task import Task
from stream_rpca.settings import Settings
from stream_rpca.settings.config import read_toml, values_from_table, with_absolute_paths
from stream_rpca.settings.scope import Use
from stream_rpca.settings.spec import parse_value
from stream_rpca.util.warning_log import each_once

Values = dict[str, Any]
"""Settings, options and the keys below, by name."""

_OPTIONS = {field.name: field for field in dataclasses.fields(ScoringOptions)}
_INPUT_KEYS = ("path", "annotations", "name", "category")
_TEXT_KEYS = (*_INPUT_KEYS, "background_name")


def plan(targets: Sequence[str], defaults: Values, flags: Values) -> list[Task]:
    """Return a task for each input. A manifest overrides ``defaults``, and ``flags`` override both."""
    plain: dict[Path, Found] = {}
    listed: list[tuple[Found, Values]] = []
    for target in targets:
        if "://" in target or target in ("", "-"):
            raise SettingError("A batch takes files and folders, not cameras or pipes. Save the video first.")
        if target.lower().endswith(".toml"):
            listed += _manifest(Path(target))
        else:
            plain |= {found.input: found for found in discover(Path(target))}
    listed += [(found, {}) for found in without_truth(list(plain.values()))]
    if not any(os.access(found.input, os.F_OK) for found, _ in listed):
        raise InputError(f"{listed[0][0].input} does not exist, or matches no video. Check the path.")
    with each_once("stream_rpca.settings.spec"):
        return [
            _task(found, name, _merged({"fps": found.fps}, defaults, values, flags))
            for (found, values), name in zip(listed, _names(listed), strict=True)
        ]


def _merged(*layers: Values) -> Values:
    """Return the values of all layers. A later layer overrides an earlier one."""
    merged: Values = {}
    for layer in layers:
        if {"background", "background_name"} <= layer.keys():
            raise SettingError("--background and --background-name both name the background image. Give one.")
        if {"background", "background_name"} & layer.keys():
            merged = {key: value for key, value in merged.items() if not key.startswith("background")}
        merged |= layer
    return merged


def _task(found: Found, name: str, values: Values) -> Task:
    if pattern := values.get("background_name"):
        values["background"] = found.input.parent / pattern.replace("{stem}", found.input.stem)
    options = ScoringOptions(**{key: value for key, value in values.items() if key in _OPTIONS})
    settings = Settings(
        **{key: value for key, value in values.items() if key not in (*_OPTIONS, *_TEXT_KEYS)}
    )
    return Task(
        input=found.input,
        name=name,
        category=values.get("category", found.category),
        annotations=found.annotations,
        settings=with_absolute_paths(settings.applied_to(Use.BATCH)),
        options=options,
    )


def _names(listed: list[tuple[Found, Values]]) -> list[str]:
    """Name each input by as much of its path as makes the name unique."""
    paths = {found.home for found, _ in listed}
    tails = Counter(path.parts[-depth:] for path in paths for depth in range(1, len(path.parts) + 1))
    names: dict[str, None] = {}
    for found, values in listed:
        parts = found.home.parts
        tail = next(parts[-depth:] for depth in range(1, len(parts) + 1) if tails[parts[-depth:]] == 1)
        name = wanted = values.get("name") or Path(*tail).as_posix()
        count = 1
        while name in names:
            count += 1
            name = f"{wanted} ({count})"
        names[name] = None
    return list(names)


def _manifest(path: Path) -> list[tuple[Found, Values]]:
    document, folder = read_toml(path), path.absolute().parent
    inputs = document.pop("input", None)
    if not inputs or not isinstance(inputs, list) or not all(isinstance(table, dict) for table in inputs):
        raise SettingError(
            f'{path} lists no inputs. Give each as [[input]] with path = "...". A file of settings goes '
            "after --config."
        )
    shared = _values(document, folder, str(path))
    if misplaced := [key for key in _INPUT_KEYS if key in shared]:
        raise SettingError(f"{path}: {misplaced[0]} belongs to one input. Move it under an [[input]].")
    listed = []
    for number, table in enumerate(inputs, 1):
        where = f"{path}, input {number}"
        values = _merged(shared, _values(table, folder, where))
        if not values.get("path"):
            raise SettingError(f'{where}: path is missing. Add path = "video.mp4".')
        target = _located(values["path"], folder)
        found = discover(target, search="annotations" not in values)
        if len(found) > 1 and (values.get("annotations") or values.get("name")):
            raise SettingError(
                f"{where}: {target} holds {len(found)} inputs. List each, to name or annotate it."
            )
        if "annotations" in values:
            annotations = _located(values["annotations"], folder) if values["annotations"] else None
            found = [dataclasses.replace(each, annotations=annotations) for each in found]
        listed += [(each, values) for each in found]
    return listed


def _located(text: str, folder: Path) -> Path:
    return Path(os.path.normpath(folder / os.path.expanduser(text)))  # noqa: PTH111 - never raises.


def _values(table: Mapping[str, Any], folder: Path, where: str) -> Values:
    values, settings = {}, {}
    known = [*_OPTIONS, *_TEXT_KEYS, *(field.name for field in dataclasses.fields(Settings))]
    for key, value in table.items():
        name = key.replace("-", "_")
        if name in _OPTIONS:
            values[name] = parse_value(_OPTIONS[name], value, f"{where}: {key}")
        elif name in _TEXT_KEYS:
            if not isinstance(value, str) or "\0" in value:
                raise SettingError(f"{where}: {key} must be text in quotes, not {value!r}.")
            values[name] = value
        elif name not in known and (close := difflib.get_close_matches(name.lower(), known, n=1)):
            raise SettingError(f"{where}: {key!r} is not a setting. Did you mean {close[0]}?")
        else:
            settings[key] = value
    return values | values_from_table(settings, folder, where)
