"""The report: one HTML page with no script, and nothing to fetch."""

import itertools
import math
from typing import Any

import jinja2

from stream_rpca.evaluation.details import COLOURS
from stream_rpca.evaluation.evaluate import Score
from stream_rpca.evaluation.outcome import Entry, Outcome, columns, grouped, printable, shown
from stream_rpca.evaluation.scores import LOWER_IS_BETTER, MAIN_SCORE, MEASURES

MAX_DETAILED_INPUTS = 30
"""In a larger batch only the inputs that score lowest get charts and pictures, so that the page opens."""
CHART_WIDTH, CHART_HEIGHT = 320, 130
MAX_TICKS = 6

METHOD_TITLES = {
    "pcps": "PCPS",
    "pcp": "PCP",
    "difference": "Difference",
    "mog2": "MOG2",
    "knn": "KNN",
    "masks": "Given masks",
}
_CHARTED = (*MEASURES["boxes"], "f_measure", "precision", "recall")


def render_report(outcome: Outcome) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(text=printable, clock=_clock, method=METHOD_TITLES.get)
    inputs: dict[str, list[Score]] = {}
    for score in outcome.scores:
        inputs.setdefault(score.entry["name"], []).append(score)
    lowest = sorted(inputs, key=lambda name: inputs[name][0].main or 0)[:MAX_DETAILED_INPUTS]
    anchors = {name: f"input-{number}" for number, name in enumerate(inputs, 1) if name in lowest}
    return environment.get_template("report.html").render(
        outcome=outcome,
        names=list(inputs),
        anchors=anchors,
        overviews=[_overview(kind, outcome) for (kind,) in grouped(outcome.entries, "truth")],
        sections=[_section(inputs[name]) for name in anchors],
        colours={name: "#{2:02x}{1:02x}{0:02x}".format(*colour) for name, colour in COLOURS.items()},
        chart={"width": CHART_WIDTH, "height": CHART_HEIGHT},
        shown=shown,
    )


def _table(kind: str, entries: list[Entry]) -> dict[str, Any]:
    """Return the methods side by side, with the best value of each column."""
    headings = columns(kind, entries)
    return {"headings": headings, "rows": entries, "best": {key: _best(key, entries) for key in headings}}


def _best(key: str, entries: list[Entry]) -> float | None:
    values = {entry[key] for entry in entries if entry.get(key) is not None}
    return (min if key in LOWER_IS_BETTER else max)(values) if len(values) > 1 else None


def _overview(kind: str, outcome: Outcome) -> dict[str, Any]:
    key = MAIN_SCORE[kind]
    means = [mean for mean in outcome.averages() if mean["truth"] == kind]
    inputs = grouped((entry for entry in outcome.entries if entry["truth"] == kind), "name")
    return {
        "kind": kind,
        "key": key,
        "heading": MEASURES[kind][key],
        "means": means,
        "table": _table(kind, means),
        "categories": len(grouped((entries[0] for entries in inputs.values()), "category")),
        "inputs": [
            {"name": name, "best": _best(key, entries), "scores": {e["method"]: e[key] for e in entries}}
            for (name,), entries in inputs.items()
        ],
    }


def _section(scores: list[Score]) -> dict[str, Any]:
    entries = [score.entry for score in scores]
    details = {score.entry["method"]: score.details() for score in scores}
    table = _table(entries[0]["truth"], entries)
    timelines = {method: each["timeline"] for method, each in details.items()}
    times = [point["time"] for points in timelines.values() for point in points]
    start, span = min(times), max(times) - min(times) or 1
    return {
        "entry": entries[0],
        "table": table,
        "warnings": list(dict.fromkeys(text for entry in entries for text in entry.get("warnings", ()))),
        "ticks": [
            (round((time - start) / span * CHART_WIDTH, 1), label) for time, label in _ticks(start, span)
        ],
        "charts": {
            heading: {method: _line(points, key, start, span) for method, points in timelines.items()}
            for key, heading in table["headings"].items()
            if key in _CHARTED
        },
        "worst": {method: each["worst"] for method, each in details.items()},
    }


def _line(points: list[Entry], key: str, start: float, span: float) -> str:
    """Return an SVG path, broken wherever the measure is undefined."""
    parts = []
    for defined, run in itertools.groupby(points, lambda point: point.get(key) is not None):
        if defined:
            places = (((p["time"] - start) / span * CHART_WIDTH, (1 - p[key]) * CHART_HEIGHT) for p in run)
            # The step of no length makes a lone point show as a dot.
            parts.append("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in places) + "h0")
    return "".join(parts)


def _ticks(start: float, span: float) -> list[tuple[float, str]]:
    steps = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600)
    step = next(
        (step for step in steps if span / step < MAX_TICKS), 3600 * math.ceil(span / 3600 / MAX_TICKS)
    )
    times = [step * count for count in range(math.ceil(start / step), math.floor((start + span) / step) + 1)]
    return [(time, f"{time:.1f} s" if step < 1 else _clock(time)) for time in times]


def _clock(seconds: float) -> str:
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{rest:02d}" if minutes >= 60 else f"{minutes}:{rest:02d}"
