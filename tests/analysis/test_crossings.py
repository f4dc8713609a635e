import pickle
from dataclasses import replace

import pytest

from stream_rpca import SettingError
from stream_rpca.settings import Settings
from stream_rpca.settings.config import with_absolute_paths
from tests.analysis.walks import along, counter_of, walk

DOOR = "door=101,50,101,150"


def crossings(results, line=DOOR):
    counter = counter_of(line=line)
    found = [each for result in results for each in counter.push(result)] + counter.cut()
    assert sum(sum(counts.values()) for counts in counter.totals.values()) == len(found)
    return [(each.frame, each.direction) for each in found]


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        (along(80, 120), [(11, "right")]),
        (along(80, 120, 80), [(11, "right"), (30, "left")]),
        pytest.param(along(80, 106, 96, 106, 96, 120), [(31, "right")], id="dithers, then crosses"),
        pytest.param(along(80, 106, 96, 106, 80), [], id="dithers, then turns back"),
        pytest.param(along(80, 104), [(11, "right")], id="is last seen just beyond"),
        pytest.param(along(98, 120), [(2, "right")], id="is first seen just before"),
        pytest.param(along(98, 104, 98, 104), [], id="stays on the line"),
        pytest.param(along(80, 120, y=160), [], id="passes an end"),
        pytest.param([*along(80, 104, y=160), *along(104, 80)], [(15, "left")], id="comes back through it"),
        pytest.param([(80, 100), *[None] * 50, (120, 100)], [(51, "right")], id="is hidden at the line"),
        pytest.param([(80, 100), *[None] * 150, (120, 100)], [], id="is away too long"),
    ],
)
@pytest.mark.parametrize("line", [DOOR, "101,150,101,50"])
def test_an_object_counts_once_for_each_time_that_it_crosses(points, expected, line):
    assert crossings(walk(points), line) == expected


@pytest.mark.parametrize("line", ["50,95,150,107", "150,107,50,95"])
def test_a_level_line_counts_up_and_down(line):
    assert crossings(walk([(100, 70), (100, 130), (100, 70)]), line) == [(1, "down"), (2, "up")]


def test_nothing_crosses_during_a_gap():
    before, after = walk([(80, 100), (120, 100)])
    assert not crossings([before, replace(after, frame=replace(after.frame, after_gap=True))])


def test_lines_are_scaled_with_a_camera_that_changes_its_size():
    assert crossings(walk(along(160, 240, y=200), shape=(400, 400))) == [(22, "right")]


def test_memory_does_not_grow_with_the_objects_that_have_passed():
    counter, sizes = counter_of(line=DOOR), []
    for number in range(600):
        for result in walk([(80, 100), (120, 100)], start=2 * number, number=number):
            counter.push(result)
        sizes.append(len(pickle.dumps(counter)))
    assert counter.totals == {"door": {"left": 0, "right": 600}} and sizes[-1] < 1.1 * sizes[100]


@pytest.mark.parametrize("given", ["1,2,3,4", [1, 2, 3, 4], [[1, 2, 3, 4]], [" line1 = 1, 2, 3, 4.2"]])
def test_a_line_may_be_written_in_several_ways(given):
    settings = with_absolute_paths(Settings(line=given))
    assert settings.line == (("line1", 1, 2, 3, 4),) == Settings(line=settings.as_table()["line"]).line


@pytest.mark.parametrize(
    "given", ["", "1,2,3", "1,2,1,2", "=1,2,3,4", "1,2,3," + "9" * 400, ["a=1,2,3,4", "a=5,6,7,8"], True]
)
def test_a_bad_line_is_refused(given):
    with pytest.raises(SettingError, match="--line must"):
        Settings(line=given)


@pytest.mark.parametrize("name", ["दरवाज़ा", "ประตูหน้า", "Tu\u0308r", "می\u200cرود"])
def test_a_name_may_have_combining_marks(name):
    assert Settings(line=f"{name}=1,2,3,4").line[0].name == name


def test_the_error_names_the_line_that_is_wrong():
    with pytest.raises(SettingError, match=r"not 'b/c=1,2,3,4'\.$"):
        Settings(line=["a=1,2,3,4", "b/c=1,2,3,4", "d=1,2,3,4"])
