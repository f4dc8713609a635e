"""Small programs written for OpenCV's MOG2, run on its class and on ours."""

import pickle
import re

import cv2
import numpy as np
import pytest

import stream_rpca
from stream_rpca import (
    BackgroundSubtractor,
    InputError,
    SettingError,
    createBackgroundSubtractorMOG2,
    separate,
)
from tests.clips import moving_square, overlap

SQUARE, SHADOW = np.s_[24:56, 40:72], np.s_[58:80, 40:72]


@pytest.fixture(params=[cv2, stream_rpca], ids=["opencv", "ours"])
def create(request):
    return request.param.createBackgroundSubtractorMOG2


def still(count, *, square=False, shade=1.0, seed=0):
    """Return frames of the tiny scene with a red square, or a shadow below it."""
    image = moving_square(1).background.astype(float)
    image[SHADOW] *= shade
    if square:
        image[SQUARE] = (30, 20, 190)
    noise = np.random.default_rng(seed).normal(0, 1.5, (count, *image.shape))
    return list(np.clip(image + noise, 0, 255).round().astype(np.uint8))


def last_mask(subtractor, frames, rate=-1):
    return [subtractor.apply(frame, learningRate=rate) for frame in frames][-1]


def trained(subtractor):
    last_mask(subtractor, still(100, seed=1))
    return subtractor


def share(mask, place=SQUARE, value=255):
    return np.mean(mask[place] == value)


@pytest.mark.parametrize(
    "convert",
    [
        np.asarray,
        np.float32,
        cv2.UMat,
        lambda frame: cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY),
        lambda frame: cv2.cvtColor(frame, cv2.COLOR_BGR2BGRA),
    ],
    ids=["bgr", "float32", "umat", "grey", "bgra"],
)
def test_the_usual_loop_finds_the_object(create, convert):
    subtractor = create(500, 16, False)
    for frame in [*still(100), *still(3, square=True)]:
        mask = subtractor.apply(convert(frame))
    assert isinstance(mask, cv2.UMat) == (convert is cv2.UMat)
    mask = cv2.morphologyEx(mask, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
    (contour,), _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    assert cv2.boundingRect(contour) == pytest.approx((40, 24, 32, 32), abs=2)


@pytest.mark.parametrize("kind", [np.uint8, np.float32])
@pytest.mark.parametrize("grey", [False, True])
def test_the_background_is_like_the_frames(create, kind, grey):
    subtractor = create()
    for frame in still(30):
        subtractor.apply(image := kind(cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY) if grey else frame))
    out = np.zeros_like(image)
    assert subtractor.getBackgroundImage(out) is out
    assert cv2.absdiff(image, subtractor.getBackgroundImage()).mean() < 3
    assert np.array_equal(out, subtractor.getBackgroundImage())


def test_a_mask_is_filled_in_and_a_number_in_its_place_is_passed_over(create):
    subtractor, out, (frame,) = trained(create()), np.zeros((96, 128), np.uint8), still(1, square=True)
    assert subtractor.apply(frame, out, -1) is out
    assert share(out) > 0.9 and share(subtractor.apply(frame, 0.5)) > 0.9


def test_every_parameter_starts_as_opencvs_and_keeps_its_value(create):
    subtractor, theirs = create(detectShadows=True), cv2.createBackgroundSubtractorMOG2()
    names = [name[3:] for name in dir(theirs) if name.startswith("set")]
    assert len(names) >= 12 and subtractor.getDefaultName() == theirs.getDefaultName()
    for name in names:
        usual, get = getattr(theirs, "get" + name)(), getattr(subtractor, "get" + name)
        assert get() == pytest.approx(usual) and type(get()) is type(usual), name
        getattr(subtractor, "set" + name)(other := type(usual)(usual // 2 or usual / 2) * (usual is not True))
        assert get() == pytest.approx(other), name
    assert share(last_mask(trained(subtractor), still(1, square=True))) > 0.9
    made = create(200, 25, False)
    assert (made.getHistory(), made.getVarThreshold(), made.getDetectShadows()) == (200, 25, False)


@pytest.mark.slow
def test_rate_0_freezes_the_background(create):
    subtractor = trained(create(history=5))
    before = subtractor.getBackgroundImage()
    assert share(last_mask(subtractor, still(150, square=True), 0)) > 0.9
    last_mask(subtractor, [255 - frame[::-1] for frame in still(100)], 0)
    assert np.array_equal(subtractor.getBackgroundImage(), before)
    assert share(last_mask(subtractor, still(150, square=True))) < 0.1


def test_rate_1_relearns_from_this_frame(create):
    subtractor, (frame,) = trained(create()), still(1, square=True, seed=2)
    subtractor.apply(frame, learningRate=1)
    assert cv2.absdiff(subtractor.getBackgroundImage(), frame).mean() < 3
    assert np.mean(last_mask(subtractor, still(20, square=True), 0) == 255) < 0.01


@pytest.mark.parametrize("then", [0, 0.0005])
def test_one_frame_serves_as_the_background(create, then):
    subtractor = create()
    subtractor.apply(still(1, seed=2)[0], learningRate=1)
    assert share(last_mask(subtractor, still(80, square=True), then)) > 0.9


@pytest.mark.slow
def test_faster_learning_takes_a_stopped_object_in_sooner(create):
    frames, eager = still(120, square=True), trained(create(history=100))
    eager.setBackgroundRatio(0.995)
    assert share(last_mask(trained(create()), frames, 0.0005)) > 0.9
    assert share(last_mask(trained(create()), frames, 0.3)) < 0.1
    assert share(last_mask(trained(create(history=4)), frames)) < 0.1
    assert share(last_mask(eager, frames)) < 0.1


def test_a_higher_threshold_passes_over_faint_things(create):
    frames, subtractor = still(4), trained(create(varThreshold=256))
    for frame in frames:
        frame[SQUARE] = frame[SQUARE].mean((0, 1)) + 15
    assert share(last_mask(subtractor, frames, 0)) < 0.3
    subtractor.setVarThreshold(4)
    assert share(last_mask(subtractor, frames, 0)) > 0.8


def test_shadows_are_marked(create):
    frames, subtractor = still(4, square=True, shade=0.75), trained(create(detectShadows=True))
    mask = last_mask(subtractor, frames, 0)
    assert share(mask) > 0.9 and share(mask, SHADOW, 127) > 0.8 and np.mean(mask > 0) < 0.17
    for value in (50, 0):
        subtractor.setShadowValue(value)
        assert share(last_mask(subtractor, frames, 0), SHADOW, value) > 0.8
    subtractor.setShadowThreshold(0.9)
    assert share(last_mask(subtractor, frames, 0), SHADOW) > 0.8


def test_marked_shadows_are_what_keep_shadows_would_add():
    frames = [*still(40), *still(4, square=True, shade=0.75)]
    plain, marked, kept = (
        last_mask(BackgroundSubtractor(**each), frames)
        for each in ({}, {"detectShadows": True}, {"keep_shadows": True})
    )
    assert np.array_equal(marked == 255, plain > 0)
    assert overlap(marked, kept) > 0.97 > 0.8 > overlap(plain, kept)


def test_opencvs_defaults_give_the_masks_of_separate(scene):
    expected = [result.mask for result in separate(scene.frames, low_latency=True, window=12, sensitivity=2)]
    for subtractor, rate in (
        (BackgroundSubtractor(window=12, sensitivity=2), -1),
        (createBackgroundSubtractorMOG2(window=12, sensitivity=2), None),
        (createBackgroundSubtractorMOG2(500, 16, False, window=12, sensitivity=2), 1 / 500),
    ):
        assert np.array_equal([subtractor.apply(frame, None, rate) for frame in scene.frames], expected)


@pytest.mark.parametrize("rate", [1e-30, 0.001, 0.01, 0.1])
def test_a_moving_object_is_found_at_any_usual_rate(scene, rate):
    subtractor = createBackgroundSubtractorMOG2(window=12)
    assert overlap([subtractor.apply(frame, None, rate) for frame in scene.frames], scene.masks) > 0.85


def test_floats_may_end_at_1(scene):
    subtractor = createBackgroundSubtractorMOG2()
    assert overlap([subtractor.apply(np.float32(frame) / 255) for frame in scene.frames], scene.masks) > 0.85
    assert np.abs(subtractor.getBackgroundImage() - scene.background / 255).mean() < 0.02


def test_single_frames_between_frozen_ones_teach():
    subtractor = trained(BackgroundSubtractor(absorb_after=1))
    for index, frame in enumerate(still(100, square=True)):
        mask = subtractor.apply(frame, learningRate=-1 if index % 5 == 2 else 0)
    assert not mask.any()


def test_clear_forgets_the_background_and_keeps_the_parameters():
    subtractor = trained(BackgroundSubtractor(history=100))
    assert not subtractor.empty()
    subtractor.clear()
    assert subtractor.empty() and subtractor.getHistory() == 100
    assert not last_mask(subtractor, still(3, square=True)).any()


def test_bad_values_are_explained():
    with pytest.raises(SettingError, match="history must be a number"):
        createBackgroundSubtractorMOG2("empty.png")
    with pytest.raises(SettingError, match="Write history=500"):
        BackgroundSubtractor(500)
    with pytest.raises(SettingError, match="from 0 to 255"):
        BackgroundSubtractor().setShadowValue(300)
    with pytest.raises(SettingError, match="learningRate must be a number"):
        BackgroundSubtractor().apply(still(1)[0], learningRate=float("nan"))


def test_setters_take_opencvs_keywords(create):
    subtractor, theirs = create(), cv2.createBackgroundSubtractorMOG2()
    for name in (name[3:] for name in dir(theirs) if name.startswith("set")):
        keyword = re.search(r"\((\w+)", getattr(theirs, "set" + name).__doc__)[1]
        getattr(subtractor, "set" + name)(**{keyword: True if name == "DetectShadows" else 1})
        assert getattr(subtractor, "get" + name)() == 1


def test_known_foreground_is_marked_and_not_learnt():
    subtractor, known = trained(createBackgroundSubtractorMOG2(history=4)), np.zeros((96, 128), np.uint8)
    known[SQUARE], out = 255, np.zeros_like(known)
    for frame in still(100, square=True):
        assert np.array_equal(subtractor.apply(frame, knownForegroundMask=known), known)
    assert subtractor.apply(frame, known, out, 0) is out and np.array_equal(out, known)
    assert share(subtractor.apply(frame)) > 0.9
    with pytest.raises(InputError, match="knownForegroundMask has shape"):
        subtractor.apply(frame, knownForegroundMask=known[:5])


def test_a_pickled_subtractor_keeps_its_parameters_and_what_it_has_learnt():
    copy = pickle.loads(pickle.dumps(trained(createBackgroundSubtractorMOG2(history=200))))
    assert copy.getHistory() == 200 and share(last_mask(copy, still(2, square=True))) > 0.9
    assert pickle.loads(pickle.dumps(BackgroundSubtractor())).empty()


def test_a_pickled_subtractor_keeps_the_depth_of_its_frames():
    subtractor = createBackgroundSubtractorMOG2()
    for frame in still(5):
        subtractor.apply(frame.astype(np.uint16) * 16)
    before, after = (
        each.getBackgroundImage() for each in (subtractor, pickle.loads(pickle.dumps(subtractor)))
    )
    assert after.dtype == np.uint16 and np.array_equal(before, after)
