"""Voting and filtering, with votes that are given by hand. ``test_model.py`` has the real model."""

import itertools

import numpy as np
import pytest

from stream_rpca import SettingError, find_events
from stream_rpca.labels.labeller import MOST_CROPS, Labeller
from stream_rpca.labels.votes import Crop, Vote, decided, label_of_class, vote_on
from stream_rpca.settings import CountingSettings, EventSettings, Settings
from stream_rpca.sinks.events.log import EventLog
from stream_rpca.sinks.events.table import EventSink
from stream_rpca.sinks.summary import left_out_remarks
from tests.analysis.walks import along, counter_of, source_of, walk
from tests.sinks.helpers import read_rows

BOX = 100, 100, 200, 200
PERSON, CAR = Vote("person", "person", 0.9, 1), Vote("vehicle", "car", 0.9, 1)


@pytest.mark.parametrize(
    ("seen", "is_grey", "expected"),
    [
        ([("person", 0.995)], False, ("person", False)),
        ([("person", 0.95)], False, ("unknown", False)),
        ([("truck", 0.85), ("tv", 0.99), ("car", 0.9)], False, ("vehicle", True)),
        ([("person", 0.9), ("dog", 0.9), ("person", 0.9)], False, ("unknown", False)),
        ([("person", 0.7)] * 5, False, ("unknown", False)),
        ([("person", 0.93), ("person", 0.98)], True, ("unknown", False)),
        ([("person", 0.995)], True, ("unknown", False)),
        ([("cat", 0.9), ("dog", 0.9)], True, ("animal", True)),
    ],
)
def test_a_label_needs_votes_that_agree(seen, is_grey, expected):
    label, is_agreed = decided([vote_on(Crop(np.empty(0), BOX, is_grey), [(*each, BOX)]) for each in seen])
    assert (label.name, is_agreed) == expected


def test_only_a_detection_of_the_object_itself_votes():
    behind = ("bus", 1.0, (0, 0, 320, 320)), ("car", 1.0, (210, 100, 310, 200))
    assert vote_on(Crop(np.empty(0), BOX, False), [*behind, ("dog", 0.9, BOX)]).label == "animal"
    assert [label_of_class(each) for each in ("Person", "teddy bear", "hot dog")] == ["person", None, None]


def labelled(visits, delay=0):
    """Return results in which an object passes for each vote. The answers come so many frames late."""
    waiting, crops, results = [], [], []
    labeller = Labeller(
        lambda crop, answer: (crops.append(crop), waiting.append((len(results) + delay, answer)))
    )
    for number, vote in enumerate(visits):
        for result in walk(along(60, 140) + [None] * 59, start=100 * number, number=number + 1):
            while waiting and waiting[0][0] <= len(results):
                waiting.pop(0)[1](vote)
            results.append(labeller.labelled(result))
    return results, crops


def test_an_object_gets_few_crops_and_keeps_its_label():
    results, crops = labelled([PERSON])
    assert [name for name, _ in itertools.groupby(r.objects[0].label for r in results[:41])] == [
        "unknown",
        "person",
    ]
    assert len(crops) == 2 and (results[40].objects[0].label_class, results[40].objects[0].label_score) == (
        "person",
        0.9,
    )
    asked = []
    labeller = Labeller(lambda _, answer: (asked.append(1), answer(Vote())))
    last = [labeller.labelled(each) for each in walk(along(*[20, 180] * 9))][-1]
    assert len(asked) == MOST_CROPS and last.objects[0].label == "unknown"


@pytest.mark.parametrize("delay", [0, 30])
def test_only_keeps_the_events_and_counts_with_such_an_object_however_late_its_votes(delay):
    results, _ = labelled([CAR, PERSON, Vote(), None], delay)
    assert [each.labels for each in find_events(results)] == [("vehicle",), ("person",), *[("unknown",)] * 2]
    assert [(each.number, each.first_frame) for each in find_events(results, only="person")] == [(1, 100)]
    counter = counter_of(line="70,0,70,199", only="person,unknown")
    records = [each for result in results for each in counter.push(result)] + counter.cut()
    assert [(each.id, each.label.name) for each in records] == [(2, "person"), (3, "unknown"), (4, "unknown")]


@pytest.mark.parametrize("is_camera", [False, True])
def test_an_event_that_is_left_out_leaves_no_file_and_no_notification(tmp_path, is_camera):
    common, sent = (tmp_path, source_of(), ("events", "clips"), EventSettings()), []
    if is_camera:
        sink = EventLog(*common, 600, 1, sent.append, ["person"])
    else:
        sink = EventSink(*common, counting=CountingSettings(only="person"), notify=sent.append)
    with sink:
        for result in labelled([CAR, PERSON, Vote()])[0]:
            sink.write(result)
    (row,) = read_rows(tmp_path / "events.csv")
    assert {f"events/{each.name}" for each in (tmp_path / "events").iterdir()} == {
        row["thumbnail"],
        row["clip"],
    }
    assert [(each["type"], each["event"], each["labels"]) for each in sent] == [
        (kind, 1, ["person"]) for kind in ("start", "end")
    ]
    left_out, warning = left_out_remarks(sink.left_out)
    assert (
        left_out == "--only left out 2 events: 1 vehicle, 1 unknown." and "Add unknown to --only" in warning
    )


def test_without_only_an_event_is_announced_at_once_and_again_with_its_labels(tmp_path):
    sent = []
    with EventLog(tmp_path, source_of(), (), EventSettings(), 600, 1, sent.append) as sink:
        for result in labelled([PERSON])[0]:
            sink.write(result)
    assert [(each["type"], each["labels"]) for each in sent] == [
        ("start", []),
        ("labels", ["person"]),
        ("end", ["person"]),
    ]


def test_only_implies_labels_and_needs_them():
    assert Settings(only="Animal, person").labels
    with pytest.raises(SettingError, match="must be some of person, vehicle, animal, unknown"):
        Settings(only="deer")
    with pytest.raises(SettingError, match="Give separate labels=True"):
        list(find_events(walk(along(60, 140)), only="person"))
