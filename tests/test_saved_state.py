import pickle

import cv2
import numpy as np
import pytest

from stream_rpca import BackgroundSubtractor, InputError, OutputError
from tests.clips import moving_square, overlap


def learnt(frames, **settings):
    subtractor = BackgroundSubtractor(window=12, **settings)
    for frame in frames:
        subtractor.apply(frame)
    return subtractor


@pytest.fixture
def saved(tmp_path, scene):
    learnt(scene.frames[:10]).save(tmp_path / "hall.state")
    return tmp_path / "hall.state"


@pytest.mark.parametrize("zoom", [1, 2])
def test_an_object_in_the_first_frame_is_found_at_once_and_kept(saved, scene, zoom):
    frame, truth = (cv2.resize(each[25], None, fx=zoom, fy=zoom) for each in (scene.frames, scene.masks))
    subtractor = BackgroundSubtractor(window=12).load(saved)
    assert not subtractor.empty()
    assert np.abs(subtractor.getBackgroundImage() - scene.background.astype(float)).mean() < 3
    assert min(overlap(subtractor.apply(frame), truth) for _ in range(40)) > 0.85


def test_deep_frames_are_resumed_too(tmp_path, scene):
    frames = [np.uint16(frame) * 4 + 7000 for frame in scene.frames]
    learnt(frames[:10]).save(tmp_path / "state")
    assert overlap(BackgroundSubtractor().load(tmp_path / "state").apply(frames[25]), scene.masks[25]) > 0.85


def test_a_restless_place_stays_known(tmp_path):
    random, scene = np.random.default_rng(0), moving_square(80, empty=80)
    for frame in scene.frames:
        frame[64:88, 16:48] += np.uint8(random.integers(0, 50, (6, 8, 1))).repeat(4, 0).repeat(4, 1)
    first = learnt(scene.frames[:70])
    first.save(tmp_path / "first.npz")
    second = BackgroundSubtractor().load(tmp_path / "first.npz")
    assert not any(second.apply(frame, learningRate=0).any() for frame in scene.frames[70:])
    second.save(tmp_path / "second.npz")
    with np.load(tmp_path / "first.npz") as before, np.load(tmp_path / "second.npz") as after:
        assert all(np.array_equal(before[name], after[name]) for name in before)
        assert before["spread"][0, 16:22, 4:12].mean() > 5 * np.median(before["spread"][0])


def test_learnt_features_are_saved_and_loaded(tmp_path):
    scene = moving_square(120, empty=120)
    for index, frame in enumerate(scene.frames):
        frame[20:70, 30:34] += np.uint8(3 + 3 * np.sin(index / 4))
    learnt(scene.frames).save(tmp_path / "first.npz")
    second = BackgroundSubtractor().load(tmp_path / "first.npz")
    second.apply(scene.frames[0], learningRate=0)
    second.save(tmp_path / "second.npz")
    with np.load(tmp_path / "first.npz") as before, np.load(tmp_path / "second.npz") as after:
        features = before["features"]
        assert np.array_equal(features, after["features"])
    strength = np.linalg.norm(features, axis=0)
    assert strength[6:16, 7:9].mean() > 1.5 * np.median(strength)


def test_the_first_versions_layout_is_read(tmp_path, scene):
    y, u, v = cv2.split(cv2.cvtColor(scene.background, cv2.COLOR_BGR2YCrCb)[..., [0, 2, 1]])
    planes = {"y": np.uint8(16 + y * (219 / 255)), "u": u[::2, ::2], "v": v[::2, ::2]}
    np.savez(tmp_path / "a.npz", stream_rpca_state=1, spread=np.ones((4, 24, 32), "f"), grey=False, **planes)
    subtractor = BackgroundSubtractor().load(tmp_path / "a.npz")
    assert overlap(subtractor.apply(scene.frames[25]), scene.masks[25]) > 0.85


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stream_rpca_state": 2, "y": 0}, "newer stream-rpca"),
        ({"grey": True}, "Load it with grey=True"),
        ({"spread": np.full((4, 2, 2), np.nan, np.float32)}, "damaged"),
        ({"u": np.zeros((2, 2), np.uint8)}, "damaged"),
        ({"y": np.array([{}])}, "damaged"),
    ],
)
def test_other_contents_are_refused(saved, change, message):
    with np.load(saved) as file:
        np.savez(saved.with_suffix(".npz"), **dict(file) | change)
    with pytest.raises(InputError, match=message):
        BackgroundSubtractor().load(saved.with_suffix(".npz"))


def test_a_damaged_or_foreign_file_gets_one_line_and_changes_nothing(saved, scene):
    whole, subtractor = saved.read_bytes(), learnt(scene.frames[:10])
    flipped = whole[:5000] + bytes([whole[5000] ^ 1]) + whole[5001:]
    cv2.createBackgroundSubtractorMOG2().save(str(xml := saved.with_suffix(".xml")))
    np.savez(foreign := saved.with_suffix(".npz"), y=1)
    for content in (b"", whole[:-40], flipped, pickle.dumps({}), xml.read_bytes(), foreign.read_bytes()):
        saved.write_bytes(content)
        with pytest.raises(InputError, match=r"^[^\n]*hall.state is damaged, or is not a state[^\n]*$"):
            subtractor.load(saved)
    with pytest.raises(InputError, match="missing"):
        subtractor.load(saved.with_name("missing"))
    assert overlap(subtractor.apply(scene.frames[25]), scene.masks[25]) > 0.85


def test_misuse_is_explained(saved, scene):
    with pytest.raises(InputError, match="Call apply"):
        BackgroundSubtractor().save(saved)
    subtractor = BackgroundSubtractor().load(saved)
    with pytest.raises(InputError, match="state is 128x96 but the frame is 128x50"):
        subtractor.apply(scene.frames[0][:50])
    with pytest.raises(OutputError, match="Check the folder"):
        subtractor.save(saved.parent / "missing" / "state")
    assert list(saved.parent.iterdir()) == [saved]
