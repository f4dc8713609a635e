"""Choosing when each object is shown to the model, and giving results their labels."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from stream_rpca.analysis.views import is_cut_off, is_hidden
from stream_rpca.labels.votes import Crop, Vote, crop_of, decided
from stream_rpca.results import Label, Result, TrackedObject

MOST_CROPS = 5
FIRST_SECONDS, LEAST_PAUSE = 0.2, 0.4
"""An object's age at its first crop. The next comes after its age and this much more, to see it otherwise."""
PATIENCE = 2.0
"""The most seconds by which a crop is put off, for a view of the whole object."""
GONE_SECONDS, KEPT_SECONDS = 3.0, 70.0
"""How long an object is out of sight before its label is final, and before that is forgotten."""
ANSWER_SECONDS = 30.0
"""How long a vote is waited for."""

Answer = Callable[[Vote | None], None]
Classify = Callable[[Crop, Answer], None]
"""Answers with the model's vote on a crop, or None if it has no time. It may do so later, in any thread."""


@dataclass(slots=True)
class _Ballot:
    born: float
    seen: float
    due: float
    asked: float = 0
    votes: list[Vote] = field(default_factory=list)


class Labeller:
    """Takes results in order. A result has the labels that are known by its own frame."""

    def __init__(self, classify: Classify) -> None:
        self._classify, self._last_time = classify, 0.0
        self._ballots: dict[int, _Ballot] = {}
        self._answers: deque[tuple[int, Vote | None]] = deque()
        self._labels: dict[int, Label] = {}  # Results share it, so it is replaced and never changed.

    def labelled(self, result: Result) -> Result:
        time, period, self._last_time = result.time, result.time - self._last_time, result.time
        for found in result.objects:
            if found.id not in self._ballots:
                self._ballots[found.id] = _Ballot(
                    time, time, time + FIRST_SECONDS * (period < 2 * FIRST_SECONDS)
                )
                self._labels = self._labels | {found.id: Label()}
            self._ballots[found.id].seen = time
            self._ask_if_due(found, result, period)
        while self._answers:
            self._take(*self._answers.popleft())
        for number, ballot in list(self._ballots.items()):
            label = self._labels[number]
            if label.pending and time > ballot.asked + ANSWER_SECONDS:
                self._take(number, None)
            elif not (label.final or label.pending) and time > ballot.seen + GONE_SECONDS:
                self._change(number, final=True)
            elif label.final and time - period > ballot.seen + KEPT_SECONDS:
                del self._ballots[number]
                self._labels = {other: each for other, each in self._labels.items() if other != number}
        return replace(result, objects=tuple(map(self._with_label, result.objects)), labels=self._labels)

    def _ask_if_due(self, found: TrackedObject, result: Result, period: float) -> None:
        """Take a crop once one is due, but wait a while for a view of the whole object."""
        ballot, label, time = self._ballots[found.id], self._labels[found.id], result.time
        if label.final or label.pending or time < ballot.due or not result.frame.intact:
            return
        can_wait = time + period < ballot.due + min(LEAST_PAUSE + ballot.due - ballot.born, PATIENCE)
        if can_wait and (is_cut_off(found, result) or is_hidden(found, result)):
            return
        ballot.asked, ballot.due = time, time + LEAST_PAUSE + (time - ballot.born) * bool(label.crops)
        self._change(found.id, crops=label.crops + 1, pending=True)
        self._classify(
            crop_of(result.frame.picture, found), lambda vote: self._answers.append((found.id, vote))
        )

    def _take(self, number: int, vote: Vote | None) -> None:
        if (known := self._labels.get(number)) and known.pending:
            votes = self._ballots[number].votes
            votes += [vote] if vote else []
            label, is_agreed = decided(votes)
            final = is_agreed or vote is None or known.crops >= MOST_CROPS
            self._labels = self._labels | {number: label._replace(crops=known.crops, final=final)}

    def _change(self, number: int, **values: object) -> None:
        self._labels = self._labels | {number: self._labels[number]._replace(**values)}  # type: ignore[arg-type]

    def _with_label(self, found: TrackedObject) -> TrackedObject:
        label = self._labels[found.id]
        return replace(found, label=label.name, label_class=label.model_class, label_score=label.score)
