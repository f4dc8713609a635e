import zipfile

import cv2
import numpy as np
import pytest

from stream_rpca import OutputError
from stream_rpca.sinks.heatmap import HeatMap
from stream_rpca.sinks.images import MaskImages
from stream_rpca.sinks.tables import CsvFile, MotTable, ObjectTable, clock
from stream_rpca.util.files import replacing
from tests.sinks.helpers import result_with, timeline


def fill(sink, results):
    with sink:
        for result in results:
            sink.write(result)


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(0, "00:00:00.000"), (299.9996, "00:05:00.000"), (3599.9999, "01:00:00.000"), (90061.5, "25:01:01.500")],
)
def test_times_never_show_sixty(seconds, text):
    assert clock(seconds) == text


def test_objects_count_from_zero_in_csv_and_cvat_pixels_and_from_one_in_mot(tmp_path):
    results = timeline(".1.")
    fill(ObjectTable(tmp_path / "a.csv"), results)
    fill(MotTable(tmp_path / "a.txt", tmp_path / "a.zip"), results)
    assert (
        (tmp_path / "a.csv").read_text() == "frame,time,id,left,top,width,height,area,"
        "centroid_x,centroid_y,velocity_x,velocity_y,moving\n1,0.100,1,8,8,4,16,64,9.5,15.5,0.0,0.0,1\n"
    )
    assert (tmp_path / "a.txt").read_text() == "2,1,9,9,4,16,1,1,1\n"
    with zipfile.ZipFile(tmp_path / "a.zip") as archive:
        assert archive.read("gt/gt.txt") == b"2,1,8,8,4,16,1,1,1\n"
        assert archive.read("gt/labels.txt") == b"object\n"


def test_a_table_is_continued_under_one_header(tmp_path):
    for value in ("x", "y,z"):
        table = CsvFile(tmp_path / "a.csv", ["name"])
        table.add([[value]])
        table.close()
    assert (tmp_path / "a.csv").read_text() == 'name\nx\n"y,z"\n'


def test_png_masks_are_named_as_in_cdnet(tmp_path):
    result = result_with(41, 0, (1, 2, 3, 4))
    fill(MaskImages(tmp_path), [result])
    assert [path.name for path in tmp_path.iterdir()] == ["bin000042.png"]
    assert np.array_equal(cv2.imread(str(tmp_path / "bin000042.png"), cv2.IMREAD_UNCHANGED), result.mask)


def test_heat_map_is_red_where_busy_blue_where_rare_and_grey_elsewhere(tmp_path):
    fill(HeatMap(tmp_path / "heat.png", 0.1), timeline("." + "1" * 30 + "5"))
    busy, rare, never = cv2.imread(str(tmp_path / "heat.png"))[10, [9, 20, 50]]
    assert (busy.argmax(), rare.argmax(), np.ptp(never)) == (2, 0, 0)


def test_a_failed_replacement_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "summary.json"
    path.write_text("old")
    with pytest.raises(OutputError, match="Free some space"), replacing(path) as partial:
        partial.write_text("ha")
        raise OSError(28, "No space left on device")
    assert [(entry.name, entry.read_text()) for entry in tmp_path.iterdir()] == [("summary.json", "old")]
