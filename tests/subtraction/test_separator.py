"""One result for each frame, the same however it is computed."""

import time
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_rpca.frames import Frame, Picture
from stream_rpca.settings import Settings
from stream_rpca.subtraction.separator import Separator
from tests.clips import overlap
from tests.subtraction.stage import HEIGHT, WIDTH, film, masks, room, run, shoot, stray


def curved(index, image):
    """Light that swings, through a tone curve that no gain fits."""
    return 255 * (image / 255) ** (1 + 0.5 * np.sin(index / 6))


FRAMES, TRUTHS = film(70)
CHANGING, _ = film(70, camera=curved)


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    count=st.integers(1, 25),
    window=st.integers(2, 12),
    stride=st.integers(1, 12),
    shape=st.tuples(st.integers(1, 50), st.integers(1, 50)),
    low_latency=st.booleans(),
    grey=st.booleans(),
)
@pytest.mark.slow
def test_every_frame_gets_one_result_in_order(count, window, stride, shape, low_latency, grey):
    frames = np.random.default_rng(0).integers(0, 256, (count, *shape, 3), np.uint8)
    with warnings.catch_warnings(action="error"):
        results, _ = run(
            frames, window=window, stride=min(stride, window), low_latency=low_latency, grey=grey
        )
    assert [result.index for result in results] == list(range(count))
    assert all(result.mask.shape == shape == result.background.shape[:2] for result in results)
    assert set(np.unique([result.mask for result in results])) <= {0, 255}


@pytest.mark.parametrize("level", [0, 128, 255])
@pytest.mark.parametrize("model", ["pcps", "pcp", "difference"])
def test_a_blank_picture_has_no_foreground(level, model):
    with warnings.catch_warnings(action="error"):
        assert not masks(np.full((30, 48, 64, 3), level, np.uint8), model=model).any()


@pytest.mark.parametrize(
    "options",
    [{}, {"low_latency": True}, {"grey": True}, {"max_height": 80}, {"stride": 20}],
    ids=str,
)
def test_finds_the_walker(options):
    found = masks(FRAMES, **options)
    assert overlap(found, TRUTHS) > (0.78 if "max_height" in options else 0.85)
    assert stray(found, TRUTHS) == 0


def test_pcp_finds_the_walker_less_well_for_want_of_side_information():
    assert 0.4 < overlap(masks(FRAMES, model="pcp"), TRUTHS) < overlap(masks(FRAMES), TRUTHS)


def test_one_frame_is_separated_against_a_photo():
    assert overlap(masks(FRAMES[30:31], photo=shoot(room())), TRUTHS[30:31]) > 0.9


@pytest.mark.parametrize("low_latency", [False, True])
def test_threads_dont_change_the_masks(low_latency):
    one, many = (masks(CHANGING, threads=threads, low_latency=low_latency) for threads in (1, 3))
    assert np.array_equal(one, many)


@pytest.mark.slow
def test_low_latency_masks_dont_depend_on_the_pace():
    def paced(pause):
        separator = Separator(Settings(window=20, low_latency=True))
        for index, frame in enumerate(FRAMES):
            (result,) = separator.push(Frame(index, index / 10, Picture.from_bgr(frame)))
            yield result.mask
            time.sleep(pause)
        separator.close()

    assert np.array_equal(list(paced(0)), list(paced(0.01)))


@pytest.mark.slow
def test_a_warm_start_halves_the_iterations_and_keeps_the_masks():
    frames, _ = film(150, camera=curved)
    (warm, warm_separator), (cold, cold_separator) = (run(frames, warm_start=warm) for warm in (True, False))
    assert 0 < warm_separator.mean_iterations <= cold_separator.mean_iterations / 2
    assert overlap([result.mask for result in warm], [result.mask for result in cold]) > 0.99


@pytest.mark.parametrize("features", [True, False])
@pytest.mark.parametrize("low_latency", [False, True])
def test_every_window_is_solved(features, low_latency):
    separator = run(FRAMES, features=features, low_latency=low_latency)[1]
    windows, solved = separator.window_counts
    # Plain PCPS needs a whole window, so at low latency it is solved once a stride.
    assert windows == solved * (10 if low_latency and not features else 1)
    assert solved >= 6 and separator.mean_iterations >= 1
    assert run(FRAMES[:20], model="difference")[1].window_counts == (1, 0)


def test_the_exact_solver_gives_the_same_masks():
    fast, exact = (masks(FRAMES[:40], solver=solver, max_height=60) for solver in ("fast", "exact"))
    assert overlap(fast, exact) > 0.95


@pytest.mark.parametrize("solver", ["fast", "exact"])
def test_ignored_pixels_dont_steer_the_solver(solver):
    roi = np.zeros((HEIGHT, WIDTH), np.uint8)
    roi[32:88] = 1
    steady, flickering = np.array([FRAMES[:40]] * 2)
    steady[:, :24] = flickering[::2, :24] = flickering[1::2, 96:] = 255
    steady[:, 96:] = flickering[1::2, :24] = flickering[::2, 96:] = 0
    options = {"roi": roi, "solver": solver, "max_height": 60}
    assert overlap(masks(flickering, **options), masks(steady, **options)) > 0.95


@pytest.mark.parametrize("low_latency", [False, True])
@pytest.mark.parametrize("shape", [(HEIGHT, WIDTH), (90, 120)])
def test_the_background_outlasts_a_gap_and_a_change_of_size(low_latency, shape):
    separator, results = Separator(Settings(window=20, low_latency=low_latency)), []
    for index in range(50):  # After the gap someone stands still, whom only the old background shows up.
        picture = Picture.from_bgr(shoot(room(), index)) if index < 25 else Picture.from_bgr(FRAMES[30])
        picture = picture if index < 25 else picture.resized(shape)
        results += separator.push(Frame(index, index / 10, picture, after_gap=index == 25))
    results += separator.flush()
    separator.close()
    assert [result.index for result in results] == list(range(50))
    assert [bool(result.mask.any()) for result in results] == [False] * 25 + [True] * 25
    assert separator.background().shape == results[-1].mask.shape == shape
