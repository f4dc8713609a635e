"""The report: one HTML page with no script, and its pictures embedded."""

import base64
import math
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jinja2

from stream_rpca.analysis.records import summed
from stream_rpca.evaluation import pictures
from stream_rpca.evaluation.charts import TimeAxis, clock
from stream_rpca.evaluation.evaluate import OVERLAYS_NAME, Score
from stream_rpca.evaluation.outcome import (
    THUMBNAIL_NAME,
    Entry,
    Outcome,
    columns,
    events_found,
    grouped,
    printable,
    shown,
)
from stream_rpca.evaluation.scores import (
    BOX_CEILING,
    HEADLINE,
    IDENTITY_MEASURES,
    LOWER_IS_BETTER,
    MEASURES,
    measures,
)
from stream_rpca.settings import CommonSettings
from stream_rpca.settings.labels import LABELS
from stream_rpca.settings.spec import flag
from stream_rpca.sinks.summary import left_out_remarks

MAX_DETAILED_INPUTS = 30
"""In a larger batch only the inputs that score lowest get charts and pictures, so that the page opens."""

METHOD_TITLES = {
    "pcps": "PCPS",
    "pcp": "PCP",
    "difference": "Difference",
    "mog2": "MOG2",
    "knn": "KNN",
    "masks": "Given masks",
}
_CHARTED = {*MEASURES["boxes"], "f_measure", "precision", "recall"} - {*IDENTITY_MEASURES}


def render_report(outcome: Outcome, folder: Path) -> str:
    """Return the page. ``folder`` is where it will be saved, above the folders of a batch's inputs."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        text=printable, clock=clock, method=METHOD_TITLES.get, events_found=events_found
    )
    inputs = outcome.by_input()
    lowest = sorted(inputs, key=lambda name: _rank(inputs[name][0].main))[:MAX_DETAILED_INPUTS]
    anchors = {name: f"input-{number}" for number, name in enumerate(lowest, 1)}
    return environment.get_template("report.html").render(
        outcome=outcome,
        names=list(inputs),
        anchors=anchors,
        reviews={row["name"]: row["review"] for row in outcome.inputs},
        cards=_cards(outcome, folder),
        counts=_counts(outcome.inputs),
        labels=[name for name in LABELS if any(name in (row.get("labels") or "") for row in outcome.inputs)],
        left_out=list(
            left_out_remarks(sum((Counter(row.get("left_out")) for row in outcome.inputs), Counter()))
        ),
        overviews=[_overview(kind, outcome) for (kind,) in grouped(outcome.entries, "truth")],
        sections=[_section(inputs[name]) for name in anchors],
        colours={name: "#{2:02x}{1:02x}{0:02x}".format(*colour) for name, colour in pictures.COLOURS.items()},
        versions=list(dict.fromkeys(entry["version"] for entry in outcome.entries)),
        box_ceiling=BOX_CEILING,
        headline=HEADLINE,
        shown=shown,
    )


def _rank(score: float | None) -> float:
    """An undefined score comes last: there was nothing to find, and nothing false was found."""
    return math.inf if score is None else score


def _cards(outcome: Outcome, folder: Path) -> dict[str, list[Entry]]:
    """Return the inputs that have no annotations, by heading, each with its thumbnail in base 64."""
    unscored = {run["name"] for run in outcome.processed}
    rows: list[Entry] = [
        row | {"thumbnail": base64.b64encode((folder / row["folder"] / THUMBNAIL_NAME).read_bytes()).decode()}
        for row in outcome.inputs
        if row["name"] in unscored
    ]
    rows.sort(key=lambda row: -row["motion_seconds"])
    return {
        "with events": [row for row in rows if row["events"]],
        "without events": [row for row in rows if not row["events"]],
    }


def _counts(inputs: list[Entry]) -> dict[str, Any]:
    """Return the inputs that have totals, and the sum of each total. Routes that nobody took are left out."""
    rows = [row for row in inputs if row.get("totals")]
    sums = summed(*(row["totals"] for row in rows))
    columns = [
        (name, way, n) for name, ways in sums.items() for way, n in ways.items() if n or " " not in way
    ]
    return {"rows": rows, "columns": columns}


def _table(kind: str, entries: list[Entry]) -> dict[str, Any]:
    """Return the methods side by side, with the best value of each column."""
    headings = columns(kind, entries)
    return {"headings": headings, "rows": entries, "best": {key: _best(key, entries) for key in headings}}


def _best(key: str, entries: list[Entry]) -> float | None:
    values = {entry[key] for entry in entries if entry.get(key) is not None}
    return (min if key in LOWER_IS_BETTER else max)(values) if len(values) > 1 else None


def _overview(kind: str, outcome: Outcome) -> dict[str, Any]:
    means = [mean for mean in outcome.averages() if mean["truth"] == kind]
    inputs = grouped((entry for entry in outcome.entries if entry["truth"] == kind), "name")
    return {
        "kind": kind,
        "headline": {key: MEASURES[kind][key] for key in HEADLINE[kind]},
        "means": means,
        "table": _table(kind, means),
        "categories": len(grouped((entries[0] for entries in inputs.values()), "category")),
        "input_count": len(inputs),
        "rankings": {
            MEASURES[kind][key]: _ranking(key, inputs.values())
            for key in (*HEADLINE[kind], "idf1")
            if key in HEADLINE[kind] or any(mean.get(key) is not None for mean in means)
        },
    }


def _ranking(key: str, inputs: Iterable[list[Entry]]) -> dict[str, Any]:
    """Return one measure for each input and method, sorted by the first method that has it, lowest first."""
    rows: list[dict[str, Any]] = [
        {
            "name": entries[0]["name"],
            "best": _best(key, entries),
            "scores": {entry["method"]: entry[key] for entry in entries if key in entry},
        }
        for entries in inputs
        if any(key in entry for entry in entries)
    ]
    return {"key": key, "rows": sorted(rows, key=lambda row: _rank(next(iter(row["scores"].values()))))}


def _section(scores: list[Score]) -> dict[str, Any]:
    entries = [score.entry for score in scores]
    details = {score.entry["method"]: score.details() for score in scores}
    table = _table(entries[0]["truth"], entries)
    axis = TimeAxis(entries[0]["start_time"], entries[0]["end_time"])
    return {
        "entry": entries[0],
        "table": table,
        "warnings": list(dict.fromkeys(text for entry in entries for text in entry.get("warnings", ()))),
        "axis": axis,
        "events": {method: each["events"] for method, each in details.items()},
        "charts": {
            key: {method: axis.curve(each["timeline"], key) for method, each in details.items()}
            for key in table["headings"]
            if key in _CHARTED
        },
        "worst": _worst(scores, details),
        "settings": _settings(entries),
    }


def _worst(scores: list[Score], details: dict[str, Any]) -> dict[str, list[dict[str, Any]]]:
    """Return the frames to show for each kind of failure, each with every method's picture and measures."""
    chosen = {
        failure: pictures.common_frames(each["worst"][failure] for each in details.values())
        for failure in pictures.FAILURES
    }
    frames = [frame for each in chosen.values() for frame in each]
    for score in scores:
        overlays = pictures.read_overlays(score.folder / OVERLAYS_NAME, {frame["frame"] for frame in frames})
        for frame in frames:
            overlay = overlays[frame["frame"]]
            frame.setdefault("methods", {})[score.entry["method"]] = {
                "jpeg": pictures.drawn(frame["jpeg"], overlay),
                **overlay["tally"],
                **measures(score.entry["truth"], overlay["tally"]),
            }
    return chosen


def _settings(entries: list[Entry]) -> dict[str, dict[str, str]]:
    """Return the flags with their values: those that were ``changed``, and the ``default`` ones."""
    values = next((entry["settings"] for entry in entries if entry["settings"]), {}) | entries[0]["options"]
    defaults = CommonSettings().as_table() | {"soft": False}
    groups: dict[str, dict[str, str]] = {"changed": {}, "default": {}}
    for name, value in values.items():
        if name not in ("write", "overwrite", "soft_edges") and value not in (None, [], ()):
            text = ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
            group = "default" if value == defaults.get(name) else "changed"
            groups[group][flag(name)] = {"True": "on", "False": "off"}.get(text, text)
    return groups
