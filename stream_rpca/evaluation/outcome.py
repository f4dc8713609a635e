"""The results of one ``evaluate`` or ``batch`` command, with their averages and their formatting."""

import functools
import statistics
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from stream_rpca.evaluation.evaluate import Score
from stream_rpca.evaluation.scores import HEADLINE, MAIN_SCORE, MEASURES
from stream_rpca.evaluation.task import Task

Entry = dict[str, Any]

THUMBNAIL_NAME = "thumbnail.jpg"
"""In the ``folder`` of each of a batch's inputs."""


@dataclass
class Outcome:
    """The scores, and the inputs that have none.

    Attributes:
        processed: Inputs without annotations, each with its ``name``, ``frames`` and output ``folder``.
        failed: Each has a ``name``, a ``method`` or None, and an ``error``.
        below: A line for each input that scored under ``--min-score``.
        inputs: A batch's rows for ``inputs.csv``, in name order.
        command: What was typed, or nothing.
    """

    scores: list[Score] = field(default_factory=list)
    processed: list[Entry] = field(default_factory=list)
    failed: list[Entry] = field(default_factory=list)
    below: list[str] = field(default_factory=list)
    inputs: list[Entry] = field(default_factory=list)
    command: str = ""

    @property
    def entries(self) -> list[Entry]:
        return [score.entry for score in self.scores]

    def fail(self, task: Task, method: str | None, error: str) -> None:
        """List a failure. If several methods fail alike on an input, it is listed once, with no method."""
        for failure in self.failed:
            if (failure["name"], failure["error"]) == (task.name, error):
                failure["method"] = None
                return
        self.failed.append({"name": task.name, "input": str(task.input), "method": method, "error": error})

    def require(self, score: Score, minimum: float | None) -> None:
        """Add a line to ``below`` if a score is under the minimum, or undefined."""
        if minimum is not None and (score.main is None or score.main < minimum):
            value = "nothing, as there is no foreground" if score.main is None else f"{score.main:.4f}"
            entry = score.entry
            self.below.append(
                f"{entry['name']}: {entry['method']} scores {value}, under --min-score {minimum:g}."
            )

    def by_input(self) -> dict[str, list[Score]]:
        inputs: dict[str, list[Score]] = {}
        for score in self.scores:
            inputs.setdefault(score.entry["name"], []).append(score)
        return inputs

    @functools.cached_property
    def misaligned(self) -> dict[str, str]:
        """A warning for each input whose annotations don't fit. It is cached, so add all scores first."""
        warnings = {}
        for name, scores in self.by_input().items():
            # The method whose masks fit them best decides.
            checks = [score.details()["alignment"] for score in scores]
            if warning := max(checks, key=lambda check: check["fit"])["warning"]:
                warnings[name] = warning
        return warnings

    def averages(self) -> list[Entry]:
        """Return each method's means, for each kind of truth.

        A category is the mean of its inputs, and the measures at the top are the mean of the categories,
        as in CDnet. ``mean_of_inputs`` weighs all inputs alike. Events and identity switches are added up.
        Each measure is of the inputs on which all methods have it, and ``inputs`` counts the main one's.
        """
        averages = []
        for (kind, method), entries in grouped(_comparable(self.entries), "truth", "method").items():
            categories = {
                name: _means(kind, group) for (name,), group in grouped(entries, "category").items()
            }
            averages.append(
                {
                    "method": method,
                    "truth": kind,
                    "inputs": sum(each.get(MAIN_SCORE[kind]) is not None for each in entries) or len(entries),
                    **_means(kind, list(categories.values())),
                    "categories": categories,
                    "mean_of_inputs": _means(kind, entries),
                    **_event_totals(entries),
                }
            )
        return averages


def grouped(entries: Iterable[Entry], *keys: str) -> dict[tuple[Any, ...], list[Entry]]:
    groups: dict[tuple[Any, ...], list[Entry]] = {}
    for entry in entries:
        groups.setdefault(tuple(entry[key] for key in keys), []).append(entry)
    return groups


def columns(kind: str, entries: list[Entry]) -> dict[str, str]:
    """Return the keys and headings of the measures to show, the headline first."""
    headings = _measured(kind, entries)
    return {key: MEASURES[kind][key] for key in HEADLINE[kind]} | headings


def _measured(kind: str, entries: list[Entry]) -> dict[str, str]:
    """Return the keys and headings of the main score, and of the others that any entry has."""
    headings = MEASURES[kind] | {"frames_per_second": "Frames/s"}
    return {
        key: heading
        for key, heading in headings.items()
        if key == MAIN_SCORE[kind] or any(entry.get(key) is not None for entry in entries)
    }


def events_found(entry: Entry) -> str:
    return "–" if entry["true_events"] is None else f"{entry['found_events']} of {entry['true_events']}"


def shown(key: str, value: float | None) -> str:
    """Return a measure as tables show it."""
    if value is None:
        return "–"
    if key in ("frames_per_second", "false_events_per_hour"):
        return f"{value:.0f}" if value >= 10 or not value else f"{value:.1f}"
    if key == "identity_switches":
        return f"{value:.0f}"
    if key == "false_alarm_rate":
        return f"{value:.1%}"
    return f"{value:.4f}" if key in ("specificity", "false_positive_rate") else f"{value:.3f}"


def printable(text: str) -> str:
    """Escape control characters, and the bytes of a file name that isn't Unicode."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def _comparable(entries: list[Entry]) -> list[Entry]:
    """Return copies of the entries without the inputs, and the values, that another method lacks."""
    kept = []
    for (kind,), group in grouped(entries, "truth").items():
        inputs, methods = list(grouped(group, "name").values()), len(grouped(group, "method"))
        if not (shared := [[dict(each) for each in scores] for scores in inputs if len(scores) == methods]):
            kept += group  # The methods were run on different inputs, so there is nothing to compare.
        for key in MEASURES[kind]:
            having = {each["method"] for scores in shared for each in scores if each.get(key) is not None}
            for scores in shared:
                if any(each.get(key) is None and each["method"] in having for each in scores):
                    for each in scores:
                        each[key] = None
        kept += [each for scores in shared for each in scores]
    return kept


def _means(kind: str, entries: list[Entry]) -> Entry:
    means: Entry = {}
    for key in _measured(kind, entries):
        values = [entry[key] for entry in entries if entry.get(key) is not None]
        combine = sum if key == "identity_switches" else statistics.fmean
        means[key] = combine(values) if values else None
    return means


def _event_totals(entries: list[Entry]) -> Entry:
    totals: Entry = {}
    for key in ("true_events", "found_events", "missed_events", "false_events"):
        counts = [entry[key] for entry in entries if entry[key] is not None]
        totals[key] = sum(counts) if counts else None
    seconds = sum(entry["event_seconds"] for entry in entries if entry["false_events"] is not None)
    rate = 3600 * totals["false_events"] / seconds if seconds else None
    return totals | {"false_events_per_hour": rate, "event_seconds": round(seconds, 3)}
