from pathlib import Path

import pytest

from stream_rpca.errors import SettingError
from stream_rpca.live.config import read_cameras
from stream_rpca.settings import Settings

HALL = '[[camera]]\nname = "hall"\nurl = "rtsp://me:hunter2@camera/1"\n'


def jobs_of(tmp_path, text, **overrides):
    (tmp_path / "site.toml").write_text(text)
    return read_cameras(tmp_path / "site.toml", None, overrides)


def test_flags_beat_a_cameras_settings_which_beat_the_shared_ones(tmp_path):
    yard = '[[camera]]\nname = "../yard"\nurl = "rtsp://camera/2"\nwindow = 20\nsegment = 5\n'
    text = f'window = 40\n{HALL}folder = "here"\nbackground = "hall.png"\n{yard}'
    hall, yard = jobs_of(tmp_path, text, segment="2m")
    assert [(config.settings.window, config.settings.segment) for config in (hall, yard)] == [
        (40, 120),
        (20, 120),
    ]
    assert (hall.folder, hall.settings.background) == (tmp_path / "here", tmp_path / "hall.png")
    assert (yard.folder, yard.settings.background) == (Path("site-rpca/yard"), None)
    assert "hunter2" not in repr(hall)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("", "lists no camera"),
        (HALL.replace("[[camera]]", "[camera]"), "lists no camera"),
        (HALL.replace("rtsp://", ""), "url must be"),
        (HALL.replace('name = "hall"', ""), "has no name"),
        (HALL + HALL, "Rename one"),
        (HALL + HALL.replace('"hall"', '"hall!"'), "Set its folder"),
        (HALL + "folder = 3", "folder must be"),
        (HALL + "serve = 8080", "holds for all"),
        (HALL + "windw = 3", "Did you mean window"),
        (HALL + 'password = "hunter2"', "not a setting"),
        (HALL + 'keep_size = "lots"', "camera 1: keep_size must be a size"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, advice):
    with pytest.raises(SettingError, match=advice) as caught:
        jobs_of(tmp_path, text)
    assert "hunter2" not in str(caught.value)


def test_times_sizes_and_addresses_are_read():
    settings = Settings(
        duration="1.5h", keep_for="7d", keep_size="20 GB", serve=True, on_event=["a b", "hunter2"]
    )
    assert (settings.duration, settings.keep_for, settings.keep_size) == (5400, 604_800, 2e10)
    assert (settings.serve, settings.on_event) == ("127.0.0.1:8080", "'a b' hunter2")
    assert "hunter2" not in repr(settings)


@pytest.mark.parametrize(
    "setting",
    [{"segment": 0}, {"keep_for": "7 weeks"}, {"keep_size": 20}, {"serve": 70_000}, {"name": "a\nb"}],
)
def test_bad_values_are_refused(setting):
    with pytest.raises(SettingError, match="must be"):
        Settings(**setting)
