"""What the mask holds and leaves out, each on a picture that shows it."""

import cv2
import numpy as np

from stream_rpca.frames import Picture
from stream_rpca.subtraction.background.bootstrap import JOINING
from stream_rpca.subtraction.background.model import Background, LowRank
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.filters import widened
from stream_rpca.subtraction.mask.masker import Masker
from stream_rpca.subtraction.mask.parts import paint
from stream_rpca.subtraction.stages import Stages
from tests.clips import overlap
from tests.subtraction.stage import HEIGHT, RED, WIDTH, film, masks, pacing, place, room, shoot, stray

BODY = place(60, 30, 40, 60)


def segmented(image, background, **options):
    layout, picture = Layout((HEIGHT, WIDTH)), Picture.from_bgr(shoot(image))
    column, noise = (
        layout.column(Picture.from_bgr(background.astype(np.uint8))),
        np.ones((4, *layout.grid), "f"),
    )
    low_rank = LowRank.lit(Background.of(layout, column, noise))
    return Masker(layout, Stages(), **options).segment(picture, layout.cells(picture), low_rank)


def painted(parts):
    return paint(parts, Layout((HEIGHT, WIDTH))) > 0


def mask_of(image, **options):
    return painted(segmented(image, room(), **options).parts)


def with_body(faint=np.s_[:0, :0]):
    """A figure, of which the ``faint`` part has nearly the colour of the room behind it."""
    image = room()
    image[BODY] = RED
    image[faint] = cv2.GaussianBlur(room(), (0, 0), 8)[faint] + 14
    return image


def test_colour_finds_what_is_as_bright_as_the_background():
    image = room()
    image[BODY] = image[BODY].mean(axis=(0, 1)) + np.array([40, -28, 40])
    assert mask_of(image)[BODY].mean() > 0.95


def test_texture_finds_the_part_of_a_figure_that_has_the_backgrounds_colour():
    image, legs = with_body(), place(60, 60, 40, 30)
    image[legs] = room()[legs].mean(axis=(0, 1)) + np.where(np.arange(40) // 2 % 2, 19, -19)[:, None]
    assert mask_of(image)[legs].mean() > 0.7


def test_a_shadow_is_left_out_unless_it_is_wanted():
    def shaded(index, image):
        if spot := pacing(index):
            for row in range(24):  # It falls to the side. One that goes straight on may be taken for legs.
                image[80 + row, spot[1].start + row :][:20] *= 0.55
        return image

    frames, truths = film(40, scenery=shaded)
    assert stray(masks(frames), truths) < 40
    assert stray(masks(frames, without=["segmenter"]), truths) > 300
    shadow = shaded(39, np.ones((HEIGHT, WIDTH))) < 1
    assert masks(frames, keep_shadows=True)[-1][shadow].mean() > 0.85 * 255


def test_a_soft_shadow_is_left_out_too():
    image = room()
    shade = cv2.GaussianBlur(np.pad(np.full((40, 50), 0.22), ((50, 30), (95, 15))), (0, 0), 3)
    image *= 1 - shade[..., None]
    image[BODY] = RED
    assert not mask_of(image)[:, 106:].any()
    assert mask_of(image, keep_shadows=True)[:, 106:].sum() > 1000


def test_objects_in_the_corners_are_cut_as_well_as_one_in_the_middle():
    image, truth = room(), np.zeros((HEIGHT, WIDTH), np.uint8)
    for spot in (BODY, place(0, 0, 12, 14), place(140, 105, 20, 15)):
        image[spot], truth[spot] = RED, 255
    found = segmented(image, room())
    assert len(found.components) == 3
    assert overlap([painted(found.parts) * np.uint8(255)], [truth]) > 0.9


def test_a_faint_gap_is_bridged_and_a_real_one_is_not():
    belt = place(60, 56, 40, 6)
    assert mask_of(with_body(belt))[58:60, 65:95].all()
    apart, gap = with_body(), place(76, 30, 8, 60)
    apart[gap] = room()[gap]
    assert not mask_of(apart)[34:86, 79:81].any()


def test_a_faint_hole_is_filled_and_a_real_one_is_not():
    hole = place(68, 45, 24, 30)
    assert mask_of(with_body(hole))[hole].all()
    ring = with_body()
    ring[hole] = room()[hole]
    assert mask_of(ring)[hole].mean() < 0.2


def test_an_outline_has_no_halo():
    assert abs(mask_of(with_body()).sum() / (40 * 60) - 1) < 0.06


def test_what_has_gone_is_a_ghost_and_no_object():
    found = segmented(room(), with_body())
    assert not found.components
    margin = Layout((HEIGHT, WIDTH)).odd(JOINING)  # What the first background replaces around a ghost.
    assert widened(painted(found.ghosts).view(np.uint8), margin)[BODY].mean() > 0.95


def test_rippling_water_is_not_foreground():
    def ripples(index, image):
        waves = cv2.GaussianBlur(np.random.default_rng(index + 1).normal(0, 110, (35, WIDTH)), (0, 0), 1.2)
        image[85:] += waves[..., None]
        return image

    frames, truths = film(60, scenery=ripples)
    assert overlap(masks(frames), truths) > 0.9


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
    assert overlap(masks(frames, without=["segmenter", "tracking"])[40:], truths[40:]) < 0.6
