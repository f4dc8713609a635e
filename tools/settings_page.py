"""Write docs/settings.md from the settings in the code: ``python -m tools.settings_page``."""

import dataclasses
from pathlib import Path

from stream_rpca.cli.options import fields_by_job, shown_default
from stream_rpca.settings.spec import flag

PAGE = Path(__file__).parent.parent / "docs" / "settings.md"

_INTRODUCTION = """\
# Settings

<!-- Made from stream_rpca/settings/ by `python -m tools.settings_page`. Edit the code, not this page. -->

Each setting is a flag, a key in a `--config` file and a keyword in Python. The key and the keyword are the
flag's name with underscores: `--max-height 360`, `max_height = 360`, `max_height=360`. A switch is
`true` or `false` in a file, and its flag has a `--no-` form. Flags and keywords override the file.

[Choose the settings](usage.md#choose-the-settings) says which to change.
[Config files](usage.md#config-files) describes the files, and what happens to a setting that doesn't apply.
"""


def _row(field: dataclasses.Field) -> str:
    spec = field.metadata["spec"]
    name = flag(field.name)
    default = shown_default(field)
    cells = (f"`{name} {spec.metavar}`".replace(" `", "`"), f"`{default}`" if default else "", spec.help)
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def page() -> str:
    """Return the page's text."""
    groups: dict[str, list[str]] = {}
    for field in fields_by_job():
        groups.setdefault(field.metadata["spec"].group, []).append(_row(field))
    header = "| Flag | Default | Meaning |\n| --- | --- | --- |\n"
    sections = (
        f"\n## {name.capitalize()}\n\n{header}" + "\n".join(rows) + "\n" for name, rows in groups.items()
    )
    return _INTRODUCTION + "".join(sections)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
