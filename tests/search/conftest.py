import shutil
from pathlib import Path

import pytest

from stream_rpca.cli import main
from tests.clips import write_video
from tests.search.helpers import ALL, KEY_EVERY_2S, NAMES, VISITS, film, rows


@pytest.fixture(scope="session")
def recording(tmp_path_factory):
    """Three files of 30 s, with an hour between the last two."""
    folder, frames = tmp_path_factory.mktemp("search") / "rec", film(90, VISITS)
    folder.mkdir()
    for number, name in enumerate(NAMES):
        write_video(folder / name, frames[300 * number :][:300], options=KEY_EVERY_2S)
    return folder


@pytest.fixture(scope="session")
def whole(recording):
    """The results of a run that writes masks too, and so reads the recording straight through."""
    folder = recording.parent / "whole"
    assert main([str(recording), "-o", str(folder), "-q", *ALL, "--write", "mask"]) == 0
    (folder / "mask.mkv").unlink()
    assert len(rows(folder)) == len(VISITS)
    return folder


@pytest.fixture
def rec(recording, tmp_path, monkeypatch):
    """A copy of the recording as ``rec`` in the current folder."""
    monkeypatch.chdir(tmp_path)
    return Path(shutil.copytree(recording, "rec"))
