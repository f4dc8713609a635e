import cv2
import pytest

from tests.clips import write_video


@pytest.fixture
def annotated(tmp_path, scene):
    """A folder with one sequence, called square, and its true masks."""
    home = tmp_path / "footage" / "square"
    (home / "groundtruth").mkdir(parents=True)
    write_video(home / "input.mp4", scene.frames)
    for number, mask in enumerate(scene.masks, 1):
        cv2.imwrite(str(home / "groundtruth" / f"gt{number:06}.png"), mask)
    return home.parent
