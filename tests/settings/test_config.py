import dataclasses
import datetime
import json
from fractions import Fraction
from pathlib import Path

import pytest

from stream_rpca import SettingError, StreamRPCAError
from stream_rpca.settings import CommonSettings, Settings
from stream_rpca.settings.config import load_settings
from stream_rpca.settings.output import OUTPUTS
from tools import settings_page

PIPELINES = Path(__file__).parents[2] / "pipelines"
SQUARE = ((1, 2), (3, 2), (3, 5), (1, 5))
TRIANGLE = ((0, 0), (9, 0), (0, 9))


@pytest.mark.parametrize(
    ("name", "given", "parsed"),
    [
        ("start", "250", 250),
        ("start", "10s", 10.0),
        ("start", "1.5", 1.5),
        ("start", "1:30", 90.0),
        ("start", "25:00:01.5", 90_001.5),
        ("start", datetime.time(0, 1, 30), 90.0),
        ("end", datetime.timedelta(minutes=2), 120.0),
        ("fps", "30000/1001", Fraction(30000, 1001)),
        ("fps", 12.5, Fraction(25, 2)),
        ("write", ["mask, mask_png", "clips"], ("mask", "events", "clips", "mask-png")),
        ("write", "all", OUTPUTS),
        ("watch", "1,2,3,4", (SQUARE,)),
        ("watch", [1, 2, 3, 4], (SQUARE,)),
        ("watch", [[0, 0], [9, 0], [0, 9]], (TRIANGLE,)),
        ("watch", [[1, 2, 3, 4], "0,0 9,0 0,9", "road.png"], (SQUARE, TRIANGLE, Path("road.png"))),
    ],
)
def test_values_are_parsed_and_parse_again_to_the_same(name, given, parsed):
    settings = Settings(**{name: given})
    assert repr(getattr(settings, name)) == repr(parsed)
    assert dataclasses.replace(settings) == settings
    assert Settings(stride=30, **{name: given}) == Settings(
        **json.loads(json.dumps(settings.subset(CommonSettings).as_table()))
    )


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("start", value) for value in ("-1", "1:75", "soon", float("nan"), True, "9" * 400 + "s")),
        *(("fps", value) for value in ("0", "1/0", "nan", "fast")),
        *(("write", value) for value in ("masks", "", [])),
        *(("watch", value) for value in ("1,2,3", "1,2,0,4", [[1, 2], [3, 4]], "0,0,9,99999999999", "", 5)),
        ("end", 0),
    ],
)
def test_a_bad_value_is_refused_by_its_flag(name, value):
    with pytest.raises(SettingError, match=f"^--{name} "):
        Settings(**{name: value})


def test_a_cameras_name_may_be_any_one_line():
    for name in ("hall\N{NO-BREAK SPACE}2", "玄関\N{IDEOGRAPHIC SPACE}左", "a\N{ZERO WIDTH NON-JOINER}b"):
        assert Settings(name=name).name == name
    with pytest.raises(SettingError, match="one line"):
        Settings(name="a\nb")


def test_an_end_before_the_start_is_refused():
    with pytest.raises(SettingError, match="after --start"):
        Settings(start="10s", end="5s")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_config_is_read_in_any_encoding_with_paths_relative_to_itself(tmp_path, caplog, encoding):
    text = (
        'background = "café.png"\r\nignore = ["a/b.png"]\r\nmin-area = 5\r\nwindow = 20\r\nend = 00:01:00\r\n'
    )
    (tmp_path / "a.toml").write_bytes(text.encode(encoding))
    assert load_settings(tmp_path / "a.toml", {"window": "40"}) == Settings(
        background=tmp_path / "café.png", ignore=tmp_path / "a/b.png", min_area=5, window=40, end=60.0
    )
    assert ("Save it as UTF-8" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("windw = 3", "'windw' is not a setting. Did you mean window?"),
        ("window = 1", "window must be a whole number"),
        ("[solver]\nwindow = 30", r"\[solver\] is a section"),
        ("output = 'x'", "on the command line"),
        ("min_area = 1\nmin-area = 2", "set twice"),
        ('background = "C:\\Users\\a.png"', "line 1.*single quotes"),
        ("window\N{NO-BREAK SPACE}= 30", "no-break spaces"),
        ("a = " + "[" * 5000, "nested"),
    ],
)
def test_a_bad_config_is_named_with_its_mistake(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text, "utf-8")
    with pytest.raises(StreamRPCAError, match=rf"a\.toml.*{message}"):
        load_settings(tmp_path / "a.toml", {})


def test_the_hall_preset_holds_the_defaults():
    assert load_settings(PIPELINES / "hall.toml", {"background": None, "stride": None}) == Settings()


def test_the_settings_page_is_up_to_date():
    assert settings_page.PAGE.read_text("utf-8") == settings_page.page(), "Run python -m tools.settings_page"


@pytest.mark.parametrize("region", ["0,0,5,5,20,20", "3,3,3,3,3,3"])
def test_a_region_with_no_area_is_refused(region):
    with pytest.raises(SettingError, match=f"must have an area.*{region}"):
        Settings(watch=["0,0,9,9", region])
