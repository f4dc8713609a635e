"""Draw docs/review.jpg: python -m tools.sample.review_picture [FOLDER]

It makes a recorder's files from the sample, with one missing, searches them, and photographs the page with a
region drawn. FOLDER keeps the files and the results.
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
RATE, FILE_SECONDS = 25, 60
VISITS = {
    0: {9: (2.5, 4.0), 41: (4.0, 6.5)},
    1: {5: (6.5, 8.0), 22: (12.0, 13.5)},
    2: {30: (13.5, 18.0)},
    3: {12: (18.0, 19.0), 48: (19.0, 21.0)},
    5: {8: (21.0, 22.5), 27: (3.0, 5.0)},
    6: {3: (14.0, 16.0), 36: (5.0, 7.0)},
}
"""For each minute that has a file: the second at which someone comes, and their seconds of the sample."""


def search(folder: Path) -> Path:
    files = folder / "hall"
    files.mkdir(parents=True)
    with open_source(SAMPLE / "hall.mp4") as frames:
        sample = [frame.image for frame in frames]
    for minute, visits in VISITS.items():
        images = [sample[index % RATE] for index in range(FILE_SECONDS * RATE)]  # The hall is empty at first.
        for second, (start, end) in visits.items():
            visit = sample[round(start * RATE) : round(end * RATE)]
            images[second * RATE : second * RATE + len(visit)] = visit
        write_clip(files / f"ch1_20260131_18{minute:02d}00.mp4", images, RATE)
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
