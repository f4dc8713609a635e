import re
from pathlib import Path

import cv2
import pytest

from stream_rpca.settings.config import load_settings
from tests.clips import moving_square, write_video

DOCS = Path(__file__).parent.parent / "docs"


def blocks(page, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", (DOCS / page).read_text("utf-8"), re.S | re.M)
    assert found
    return found


@pytest.fixture
def small_sample(tmp_path, monkeypatch):
    """A tiny scene under the sample's names, in the current folder."""
    scene, folder = moving_square(150, (48, 64)), tmp_path / "sample_videos"
    folder.mkdir()
    write_video(folder / "hall.mp4", scene.frames, rate=25)
    cv2.imwrite(str(folder / "empty_hall.png"), scene.background)
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_the_python_examples_run(small_sample, capsys):
    for code in blocks("usage.md", "python") + blocks("opencv.md", "python"):
        exec(code, {})
        assert capsys.readouterr().out


def test_the_config_example_loads(tmp_path):
    (tmp_path / "a.toml").write_text(*blocks("usage.md", "toml"))
    settings = load_settings(tmp_path / "a.toml", {})
    assert (settings.start, len(settings.ignore), len(settings.watch)) == (600.0, 2, 1)
