"""All that one command found, and its averages."""

import statistics
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from stream_rpca.evaluation.evaluate import Score
from stream_rpca.evaluation.scores import MAIN_SCORE, MEASURES
from stream_rpca.evaluation.task import Task

Entry = dict[str, Any]


@dataclass
class Outcome:
    """The scores, and the inputs that have none.

    Attributes:
        processed: Inputs without annotations, each with its ``name``, ``frames`` and output ``folder``.
        failed: Each has a ``name``, a ``method`` or None, and an ``error``.
        below: A line for each input that scored under ``--min-score``.
    """

    scores: list[Score] = field(default_factory=list)
    processed: list[Entry] = field(default_factory=list)
    failed: list[Entry] = field(default_factory=list)
    below: list[str] = field(default_factory=list)

    @property
    def entries(self) -> list[Entry]:
        return [score.entry for score in self.scores]

    def fail(self, task: Task, method: str | None, error: str) -> None:
        """List a failure. One that several methods meet is the input's, and is listed once."""
        for failure in self.failed:
            if (failure["name"], failure["error"]) == (task.name, error):
                failure["method"] = None
                return
        self.failed.append({"name": task.name, "input": str(task.input), "method": method, "error": error})

    def require(self, score: Score, minimum: float | None) -> None:
        """Note a score that is under the minimum. One that is undefined can't be said to reach it."""
        if minimum is not None and (score.main is None or score.main < minimum):
            value = "nothing, as there is no foreground" if score.main is None else f"{score.main:.4f}"
            entry = score.entry
            self.below.append(
                f"{entry['name']}: {entry['method']} scores {value}, under --min-score {minimum:g}."
            )

    def averages(self) -> list[Entry]:
        """Return each method's means, for each kind of truth.

        A category is the mean of its inputs, and the measures at the top are the mean of the categories,
        as in CDnet. ``mean_of_inputs`` weighs all inputs alike.
        """
        averages = []
        for (kind, method), entries in grouped(self.entries, "truth", "method").items():
            categories = {
                name: _means(kind, group) for (name,), group in grouped(entries, "category").items()
            }
            averages.append(
                {
                    "method": method,
                    "truth": kind,
                    "inputs": len(entries),
                    **_means(kind, list(categories.values())),
                    "categories": categories,
                    "mean_of_inputs": _means(kind, entries),
                }
            )
        return averages


def grouped(entries: Iterable[Entry], *keys: str) -> dict[tuple[Any, ...], list[Entry]]:
    groups: dict[tuple[Any, ...], list[Entry]] = {}
    for entry in entries:
        groups.setdefault(tuple(entry[key] for key in keys), []).append(entry)
    return groups


def columns(kind: str, entries: list[Entry]) -> dict[str, str]:
    """Return the keys and headings of the main score, and of the others that any entry has."""
    headings = MEASURES[kind] | {"frames_per_second": "Frames/s"}
    return {
        key: heading
        for key, heading in headings.items()
        if key == MAIN_SCORE[kind] or any(entry.get(key) is not None for entry in entries)
    }


def shown(key: str, value: float | None) -> str:
    if value is None:
        return "–"
    if key == "frames_per_second":
        return f"{value:.0f}" if value >= 10 else f"{value:.1f}"
    if key == "false_alarm_rate":
        return f"{value:.1%}"
    return f"{value:.4f}" if key in ("specificity", "false_positive_rate") else f"{value:.3f}"


def printable(text: str) -> str:
    """Escape what a terminal would obey or a file can't encode, such as a file name's stray bytes."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def _means(kind: str, entries: list[Entry]) -> Entry:
    means = {}
    for key in columns(kind, entries):
        values = [entry[key] for entry in entries if entry.get(key) is not None]
        means[key] = statistics.fmean(values) if values else None
    return means
