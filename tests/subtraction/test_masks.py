"""Each step of the clean-up, on a picture that needs it."""

import cv2
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import measure, morphology

from stream_rpca.frames import Picture
from stream_rpca.subtraction.background.model import Background, LowRank
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.cleaning import clean
from stream_rpca.subtraction.mask.components import Components
from stream_rpca.subtraction.mask.masker import Masker, _find_components
from stream_rpca.subtraction.mask.packing import Pair, plan_packing
from stream_rpca.subtraction.mask.rules import GAP, rules_for
from stream_rpca.subtraction.mask.thresholds import UNIT
from stream_rpca.subtraction.stages import Stages
from tests.clips import overlap
from tests.subtraction.stage import HEIGHT, RED, WIDTH, film, masks, pacing, place, room, shoot, stray

BODY = place(60, 30, 40, 60)


def mask_of(image, *without):
    layout, picture = Layout((HEIGHT, WIDTH)), Picture.from_bgr(shoot(image))
    masker = Masker(layout, Stages(**dict.fromkeys(without, False)))
    column, noise = layout.column(Picture.from_bgr(room().astype(np.uint8))), np.ones((4, *layout.grid), "f")
    found = masker.segment(picture, layout.cells(picture), LowRank.lit(Background.of(layout, column, noise)))
    chosen = np.array([each.is_object for each in found.components], bool)
    return found.parts.paint(chosen, np.zeros(layout.shape, np.uint8)) > 0


def cleaned(evidence, **stages):
    stages, everywhere = Stages(shadows=False, rounding=False, **stages), np.full_like(evidence, 255)
    unused = Pair(*np.zeros((3, 2, 1, 1), np.uint8))
    return clean(evidence, everywhere, unused, rules_for(Layout(evidence.shape), stages, 1)) > 0


def with_body(faint=np.s_[:0, :0]):
    """A figure, of which the ``faint`` part differs from the room by less than the threshold."""
    image = room()
    image[BODY] = RED
    image[faint] = room()[faint] + 14
    return image


def test_colour_finds_what_is_as_bright_as_the_background():
    image = room()
    image[BODY] += (40, -28, 40)
    assert mask_of(image, "light_spots")[BODY].mean() > 0.95


def test_texture_finds_the_part_of_a_figure_that_has_the_backgrounds_colour():
    image, legs = with_body(), place(60, 60, 40, 30)
    image[legs] = room()[legs] + np.where(np.arange(40) // 2 % 2, 24, -14)[:, None]
    assert mask_of(image)[legs].mean() > 0.7
    assert mask_of(image, "texture")[legs].mean() < 0.3


def test_a_shadow_is_left_out_unless_it_is_wanted():
    def shaded(index, image):
        if spot := pacing(index):
            image[80:104, spot[1]] *= 0.55
        return image

    frames, truths = film(40, scenery=shaded)
    assert stray(masks(frames), truths) < 40
    assert stray(masks(frames, without=["hard_shadows"]), truths) > 300
    assert masks(frames, keep_shadows=True)[-1][82:102, pacing(39)[1]].mean() > 0.85 * 255


def test_a_soft_shadow_counts_for_little():
    image = room()
    shade = cv2.GaussianBlur(np.pad(np.full((40, 50), 0.22), ((50, 30), (95, 15))), (0, 0), 3)
    image *= 1 - shade[..., None]
    image[BODY] = RED
    assert not mask_of(image, "hard_shadows")[:, 106:].any()
    assert mask_of(image, "shadows")[:, 106:].sum() > 1000


def test_packing_the_candidates_changes_nothing(monkeypatch):
    image = with_body(place(68, 45, 24, 30))
    image[place(0, 0, 12, 14)] = image[place(140, 105, 20, 15)] = RED
    packed = mask_of(image)
    monkeypatch.setattr("stream_rpca.subtraction.mask.masker._find_components", _find_components.function)
    monkeypatch.setattr(
        "stream_rpca.subtraction.mask.masker.plan_packing",
        lambda active, *rest: plan_packing(active | 1, *rest),
    )
    assert packed.sum() > 2000
    assert np.array_equal(mask_of(image), packed)


def test_a_faint_gap_is_bridged():
    evidence = np.zeros((HEIGHT, WIDTH), np.uint8)
    evidence[BODY], evidence[56:62, 60:100], evidence[72:78, 60:100] = 2 * UNIT, 0.9 * UNIT, 0
    assert cleaned(evidence)[58:60, 65:95].all()
    assert not cleaned(evidence)[74:76].any()
    assert not cleaned(evidence, gaps=False)[58:60].any()


def test_a_faint_hole_is_filled_and_a_real_one_is_not():
    hole = place(68, 45, 24, 30)
    assert mask_of(with_body(hole))[hole].all()
    assert mask_of(with_body(hole), "holes")[hole].mean() < 0.5
    ring = with_body()
    ring[hole] = room()[hole]
    assert mask_of(ring)[hole].mean() < 0.2


def test_rounding_takes_the_halo_off():
    area = 40 * 60
    assert abs(mask_of(with_body()).sum() / area - 1) < 0.06
    assert mask_of(with_body(), "rounding").sum() / area > 1.08


def test_the_threshold_follows_rippling_water():
    def ripples(index, image):
        waves = cv2.GaussianBlur(np.random.default_rng(index + 1).normal(0, 110, (35, WIDTH)), (0, 0), 1.2)
        image[85:] += waves[..., None]
        return image

    frames, truths = film(60, scenery=ripples)
    assert overlap(masks(frames), truths) > 0.88


def test_a_gust_in_the_leaves_is_not_foreground():
    rows, columns = np.mgrid[:HEIGHT, :WIDTH].astype(np.float32)

    def windy(index, image):
        image[:32] = (image[:32] - 135) * 4 + 135
        sway = (4 if index >= 40 else 0.4) * np.sin(index + columns / 9) * (rows < 28)
        return cv2.remap(
            image, columns + sway.astype(np.float32), rows, cv2.INTER_LINEAR, None, cv2.BORDER_REFLECT
        )

    frames, truths = film(60, scenery=windy)
    assert overlap(masks(frames)[40:], truths[40:]) > 0.8
    assert overlap(masks(frames, without=["tracking"])[40:], truths[40:]) < 0.6


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(height=st.integers(1, 30), width=st.integers(1, 40), density=st.floats(0, 1), seed=st.integers(0, 99))
def test_components_agree_with_scikit_image(height, width, density, seed):
    mask = (np.random.default_rng(seed).random((height, width)) < density).astype(np.uint8) * 255
    labels, count = measure.label(mask, connectivity=1, return_num=True)
    parts = Components.of(mask)
    assert len(parts.area) == count
    for part, region in enumerate(measure.regionprops(labels)):
        assert np.array_equal(
            parts.paint(np.arange(count) == part, np.zeros_like(mask)) > 0, labels == part + 1
        )
        left, top, right, bottom, area = parts.table[part]
        assert (top, left, bottom, right, area) == (*region.bbox, region.area)


def test_morphology_agrees_with_scikit_image(monkeypatch):
    monkeypatch.setattr("stream_rpca.subtraction.mask.rules.SMOOTHING", 1)
    field = cv2.GaussianBlur(np.random.default_rng(0).normal(size=(HEIGHT, WIDTH)), (0, 0), 1.5)
    shapes = np.pad(field[12:-12, 12:-12] > -0.05, 12)
    evidence = np.where(shapes, UNIT + 1, UNIT).astype(np.uint8)
    assert np.array_equal(cleaned(evidence, holes=False), morphology.closing(shapes, np.ones(GAP, bool)))
    outside = morphology.flood(shapes, (0, 0), connectivity=1)
    assert (~outside & ~shapes).any()
    assert np.array_equal(cleaned(evidence, gaps=False), ~outside)
