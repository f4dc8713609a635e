"""The region editor, on review.html. The scene is 64 by 48 pixels unless a test says otherwise."""

import tomllib

import cv2
import numpy as np
import pytest
from selenium.webdriver import Keys

from stream_rpca.settings import RegionSettings
from stream_rpca.settings.config import load_settings
from tests.pages.helpers import write_page, write_visits
from tests.sinks.helpers import StandIn

pytestmark = pytest.mark.browser


class FullHd(StandIn):
    shape = (1080, 1920)


def lines(page):
    return tomllib.loads(page.part("lines").text)


def box_of(text):
    return [int(number) for number in text.split(",")]


def test_regions_keep_the_events_that_passed_and_give_a_config(page, tmp_path):
    page.open(write_visits(tmp_path))
    page.draw((0.06, 0.06), (0.94, 0.5))
    assert page.shown() == [1, 2] and "keep" in page.part("hint").text
    page.part("ignore").click()
    assert "hide" in page.part("hint").text and "keep" not in page.part("hint").text
    for corner in [(0.55, 0.02), (0.99, 0.02), (0.99, 0.6), (0.6, 0.6), (0.55, 0.02)]:
        page.draw(corner)
    assert page.shown() == [1]
    (tmp_path / "drawn.toml").write_text(page.part("lines").text)
    settings = load_settings(tmp_path / "drawn.toml", {})
    assert np.allclose(settings.watch, [[(4, 3), (59, 3), (59, 24), (4, 24)]], atol=1)
    assert np.allclose(settings.ignore, [[(35, 0), (63, 0), (63, 28), (38, 28)]], atol=1)
    assert "--config" in page.part("instructions").text and "a new folder" in page.part("instructions").text
    page.part("undo").click()
    assert page.shown() == [1, 2]


def test_regions_in_force_are_drawn_and_the_lines_keep_them(page, tmp_path):
    mask = np.zeros((48, 64), np.uint8)
    mask[32:, 48:] = 255
    cv2.imwrite(str(image := tmp_path / 'the "road".png'), mask)
    in_force = RegionSettings(watch=["0,24,20,47,0,47"], ignore=["0,0,32,12", image])
    page.open(write_page(tmp_path, [], regions=in_force))
    page.until(page.part("canvas").is_displayed)
    scene = cv2.resize(page.image(".margin .scene"), (64, 48), interpolation=cv2.INTER_AREA).astype(int)
    redness = scene[..., 2] - scene[..., 1] - (scene[20, 40, 2] - scene[20, 40, 1])
    assert redness[6, 16] > 15 and redness[40, 56] > 15 and redness[42, 4] < -15
    page.part("ignore").click()
    page.draw((0.6, 0.3), (0.8, 0.5))
    assert lines(page)["watch"] == ["0,24,20,47,0,47"] and lines(page)["ignore"][:2] == [
        "0,0,32,12",
        str(image),
    ]
    assert page.texts("[data-part=status]") == ["in force"] * 3 + ["not applied"]
    page.part("remove").click()
    assert lines(page)["watch"] == []  # The empty line replaces the old one.
    page.part("revert").click()
    assert lines(page) == {"watch": ["0,24,20,47,0,47"], "ignore": ["0,0,32,12", str(image)]}


def test_a_region_in_force_can_be_reshaped_moved_and_typed(page, tmp_path):
    page.open(write_page(tmp_path, [], regions=RegionSettings(ignore=["0,0,32,12"])))
    page.part("edit").click()
    page.draw((31 / 63, 11 / 47), (40 / 63, 20 / 47))
    assert lines(page)["ignore"] == ["0,0,41,21"]
    page.draw((10 / 63, 10 / 47), (20 / 63, 20 / 47))
    assert lines(page)["ignore"] == ["10,10,41,21"]
    page.type(page.part("text"), "1,2,3" + Keys.ENTER)
    assert "X,Y,WIDTH,HEIGHT" in page.part("hint").text and lines(page)["ignore"] == ["10,10,41,21"]
    page.type(page.part("text"), "1, 2, 30, 4" + Keys.ENTER)
    assert lines(page)["ignore"] == ["1,2,30,4"]


def test_a_box_snaps_to_the_edges_may_begin_outside_and_is_never_a_line(either, tmp_path):
    either.open(write_page(tmp_path, [], FullHd()))
    either.draw((0.2, 0.5), (0.7, 0.5))
    either.draw((0.5, 0.2), (0.503, 0.8))
    for corner in [(0.2, 0.2), (0.4, 0.4), (0.6, 0.6), (0.2, 0.2)]:
        either.draw(corner)
    assert either.texts(".regions li") == [] and "line" in either.part("hint").text
    either.draw((0.015, 0.02), (0.985, 0.98))
    either.draw((1.1, 0.5), (0.5, 1.2))
    either.draw((-0.02, -0.02), (0.3, 0.025))  # A clock's strip lies wholly within reach of the edge.
    whole, corner, strip = map(box_of, lines(either)["watch"])
    assert whole == [0, 0, 1920, 1080]
    assert (corner[0] + corner[2], corner[1] + corner[3]) == (1920, 1080)
    assert strip[:2] == [0, 0] and 15 < strip[3] < 40


def test_drawn_regions_outlast_show_all_a_reload_and_a_new_run(page, tmp_path):
    page.open(write_visits(tmp_path))
    page.draw((0.06, 0.06), (0.94, 0.5))
    drawn = lines(page)
    page.browser.refresh()
    assert page.shown() == [1, 2] and lines(page) == drawn
    page.part("reset").click()
    assert page.shown() == [1, 2, 3] and lines(page) == drawn
    page.part("filtering").click()
    assert page.shown() == [1, 2]
    page.open(write_page(tmp_path, [], regions=RegionSettings(ignore=["1,1,9,9"])))
    assert lines(page) == drawn | {"ignore": ["1,1,9,9"]}
    page.open(write_page(tmp_path, [], regions=RegionSettings(**drawn)))
    assert page.texts("[data-part=status]") == ["in force"]
    page.open(write_page(tmp_path, []))
    assert page.texts(".regions li") == []


def test_a_typed_region_needs_an_area_and_one_that_hides_every_event_says_so(page, tmp_path):
    page.open(write_visits(tmp_path))
    page.draw((0.02, 0.75), (0.2, 0.98))
    assert page.shown() == [] and "regions drawn under Where hide every event" in page.part("more").text
    before = lines(page)
    for text in ("200,10,30,30", "0,0,10,10,20,20"):
        page.type(page.part("text"), text + Keys.ENTER)
        assert "no area within the 64×48 picture" in page.part("hint").text and lines(page) == before
