"""Describe the public surface of whichever stream-rpca is imported, through that surface alone.

Run as a script with a release on the path, it prints that release's ``surface.json``.
"""

import dataclasses
import inspect
import json
import re
import subprocess
import sys

import stream_rpca
from stream_rpca import solvers

COMMANDS = ("run", "evaluate", "batch", "cameras", "decompose")
PROTOCOLS = ("__enter__", "__exit__", "__iter__", "__next__")


def parameters(function):
    """Each parameter as text that holds its name, its kind and its default."""
    return [
        f"{each.name} {each.kind.name.lower()}"
        + ("" if each.default is each.empty else f" = {each.default!r}")
        for each in inspect.signature(function).parameters.values()
        if not each.name.startswith("_")
    ]


def members(prefix, kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for name in sorted({*dir(kind), *fields}):
        if name in PROTOCOLS or not name.startswith("_"):
            member = getattr(kind, name, None)
            is_method = inspect.isroutine(member) and name not in PROTOCOLS
            yield f"{prefix}.{name}", parameters(member) if is_method else None


def names():
    """Each public name with its parameters, or with None if it is not to be called."""
    found = {}
    for module, prefix in ((stream_rpca, ""), (solvers, "solvers.")):
        for name in module.__all__:
            value = getattr(module, name)
            is_error = inspect.isclass(value) and issubclass(value, Exception)
            found[prefix + name] = parameters(value) if callable(value) and not is_error else None
            if inspect.isclass(value) and not is_error:
                found.update(members(prefix + name, value))
    with stream_rpca.separate(()) as results:
        found.update(members("separate()", type(results)))
    return found


def flags(command):
    """Each flag in the command's help, and whether it takes a value."""
    text = subprocess.check_output([sys.executable, "-m", "stream_rpca", command, "--help"], text=True)
    found = {}
    for entry in re.findall(r"^  (-\S.*?)(?:  |$)", text, re.MULTILINE):
        spellings = entry.split(", ")
        found |= {spelling.split()[0]: " " in spellings[-1] for spelling in spellings}
    return found


if __name__ == "__main__":
    lines = {"names": names(), "flags": {command: flags(command) for command in COMMANDS}}
    parts = (
        f' "{part}": {{\n'
        + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in rows.items())
        + "\n }"
        for part, rows in lines.items()
    )
    print("{\n" + ",\n".join(parts) + "\n}")
