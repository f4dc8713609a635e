import csv
import json
import shlex
import shutil

import pytest
from selenium import webdriver

from stream_rpca.cli import main
from tests.batch.test_run import batch, cdnet
from tests.clips import write_video
from tests.evaluation import exports
from tools.browser import set_viewport

pytestmark = pytest.mark.browser

NAME = '=1+1 <img src=x onerror="alert(1)"> é.mp4'


@pytest.fixture
def browser():
    options = webdriver.ChromeOptions()
    for argument in ("--headless=new", "--no-sandbox", "--disable-background-networking"):
        options.add_argument(argument)
    # Every name fails to resolve, so the browser can reach nothing beyond this machine.
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    driver = shutil.which("chromedriver")
    assert driver, "Install Chromium and chromedriver to test the report."
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


def test_a_long_name_leaves_the_scores_on_a_phones_screen(browser, tmp_path):
    for seed, name in enumerate(["short", "long" * 30]):
        cdnet(tmp_path / "data" / name, seed)
    batch(tmp_path / "out", tmp_path / "data", "--method", "mog2", "--jobs", 1)
    set_viewport(browser, 360, 640)
    browser.get((tmp_path / "out" / "report.html").as_uri())
    assert (
        browser.execute_script("return document.querySelector('.matrix b').getBoundingClientRect().right")
        < 360
    )


def test_the_report_stands_alone_and_names_stay_text(browser, clip, scene, tmp_path):
    boxes, out = exports.mot(tmp_path, exports.boxes_of(scene.masks), None), tmp_path / "out"
    arguments = [clip.rename(tmp_path / NAME), "--annotations", boxes, "--method", "mog2,knn", "-o", out]
    assert main(["evaluate", *map(str, arguments)]) == 0
    for name in ("results.csv", "frames.csv"):
        with (out / name).open(encoding="utf-8") as file:
            assert next(csv.DictReader(file))["name"] == f"'{NAME}"

    page = (out / "report.html").as_uri()
    browser.get_log("performance")
    browser.get(page)
    assert browser.find_element("css selector", "h1").text == f"Evaluation of {NAME}"
    results = json.loads((out / "results.json").read_text())["results"]
    tiles = browser.find_elements("css selector", ".tile strong")
    first = [f"{entry[key]:.3f}" for entry in results for key in ("box_precision", "box_recall")]
    assert [tile.text for tile in tiles] == first
    assert "about 0.6" in browser.find_element("css selector", ".tile").text
    assert shlex.split(browser.find_element("css selector", ".command").text)[2:] == list(map(str, arguments))
    rows = browser.find_elements("css selector", ".frames")
    assert rows
    for row in rows:
        pictures = [each.get_attribute("alt").split() for each in row.find_elements("css selector", "img")]
        assert [words[-1] for words in pictures] == ["MOG2", "KNN"] and pictures[0][1] == pictures[1][1]
    assert set(browser.execute_script("return [...document.images].map(each => each.naturalWidth)")) == {128}
    lengths = browser.execute_script(
        "return [...document.querySelectorAll('details[open] .curve')].map(p => p.getTotalLength())"
    )
    assert len(lengths) == 4 and min(lengths) > 0
    assert browser.get_log("browser") == []
    phone = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    assert browser.execute_script("return document.documentElement.scrollWidth") == 360
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    sent = [event["params"] for event in events if event["method"] == "Network.requestWillBeSent"]
    urls = {each["request"]["url"] for each in sent if each["documentURL"] == page}
    assert {url for url in urls if not url.startswith("data:")} == {page}


def test_a_batch_is_sorted_and_links_each_input_to_its_review_page(browser, scene, tmp_path):
    card, boxes = tmp_path / "card", exports.boxes_of(scene.masks)
    card.mkdir()
    for name, frames in {
        "a quiet": scene.frames[:10],
        "b #1 é": scene.frames[:25],
        "c": scene.frames,
    }.items():
        write_video(card / f"{name}.mp4", frames)

    def report():
        assert main(["batch", str(card), "-o", str(tmp_path / "out"), "--write", "events", "-j", "1"]) == 0
        browser.get((tmp_path / "out" / "report.html").as_uri())

    def texts(selector):
        return [each.text for each in browser.find_elements("css selector", selector)]

    def follow(selector, name):
        browser.find_element("css selector", selector).click()
        assert browser.current_url.endswith("/review.html") and name in browser.title

    report()
    assert texts("h1, h2") == ["Motion report for 3 inputs", "2 inputs with events", "1 input without events"]
    assert texts(".cards b") == ["c.mp4", "b #1 é.mp4", "a quiet.mp4"] and not texts("table")
    decode = "return Promise.all([...document.images].map(i => i.decode().then(() => i.naturalWidth)))"
    assert browser.execute_script(decode) == [128] * 3
    follow(".cards figure:nth-child(2) a", "b #1 é.mp4")

    write_video(card / "d.mp4", scene.frames)
    for name, right in (("c", 40), ("d", 20)):
        moved = [each if n < right else [(0, 0, 9, 9, "")] for n, each in enumerate(boxes)]
        exports.mot(card, moved, None).rename(card / f"{name}.txt")
    report()
    assert texts(".matrix tbody th") == ["d.mp4", "c.mp4"] * 3 and texts("section[id] h2") == [
        "d.mp4",
        "c.mp4",
    ]
    assert "IDF1" in texts(".tile")[0] and len(texts(".cards b")) == 2
    follow(".matrix .review", "d.mp4")
