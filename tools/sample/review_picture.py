"""Draw docs/review.jpg: python -m tools.sample.review_picture [FOLDER]

It cuts the sample into the files that a recorder might leave in an evening, searches them, and photographs
the page with a region drawn. FOLDER keeps the files and the results.
"""

import contextlib
import sys
import tempfile
from pathlib import Path

import cv2
import numpy as np

from stream_rpca import open_source, process
from tools.browser import drag, open_browser, set_viewport
from tools.cameras.rig import wait_for, write_clip

ROOT = Path(__file__).parents[2]
SAMPLE = ROOT / "sample_videos"
PIECES = {
    "180412": (2.5, 4.0),
    "181150": (4.0, 6.5),
    "181347": (6.5, 8.0),
    "184205": (12.0, 13.5),
    "191733": (13.5, 15.0),
    "192010": (15.0, 18.0),
    "192258": (18.0, 19.0),
    "200941": (19.0, 21.0),
    "205526": (21.0, 22.5),
    "210302": (3.0, 5.0),
    "214819": (14.0, 16.0),
    "215544": (5.0, 7.0),
}
"""The time in each file's name, and its seconds of the sample."""


def search(folder: Path) -> Path:
    files = folder / "hall"
    files.mkdir(parents=True)
    for time, (start, end) in PIECES.items():
        with open_source(SAMPLE / "hall.mp4", start=start, end=end) as frames:
            write_clip(files / f"ch1_20260131_{time}.mp4", (frame.image for frame in frames), 25)
    with contextlib.chdir(folder):
        process(
            "hall", "results", write="review,clips", clip_mode="copy", background=SAMPLE / "empty_hall.png"
        )
    return folder / "results" / "review.html"


def photograph(page: Path) -> np.ndarray:
    with open_browser() as browser:
        set_viewport(browser, 1280, 812)
        browser.get(page.as_uri())
        drag(browser, ".scene canvas", (0.4, 0.3), (0.62, 0.72))
        browser.find_elements("css selector", ".cards .mark")[1].click()
        browser.find_element("tag name", "h1").click()
        wait_for(lambda: browser.execute_script("return [...document.images].every(each => each.complete)"))
        return np.asarray(
            cv2.imdecode(np.frombuffer(browser.get_screenshot_as_png(), np.uint8), cv2.IMREAD_COLOR)
        )


def main() -> None:
    with tempfile.TemporaryDirectory() as spare:
        image = photograph(search(Path(sys.argv[1] if sys.argv[1:] else spare).absolute()))
    cv2.imwrite(str(ROOT / "docs" / "review.jpg"), image, [cv2.IMWRITE_JPEG_QUALITY, 88])


if __name__ == "__main__":
    main()
