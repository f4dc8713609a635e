"""Draw docs/review.jpg and docs/counting.jpg: python -m tools.sample.review_picture [FOLDER]

It makes a recorder's files from the sample, with one missing, searches them, and photographs the page with a
region drawn. FOLDER keeps the files and the results. The second picture is of the sample, counted.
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


def count(folder: Path) -> Path:
    zones = ["west=0,100,200,260", "east=440,100,200,260"]
    with contextlib.chdir(ROOT):
        process(
            "sample_videos/hall.mp4",
            folder,
            write="events",
            line="middle=320,60,320,340",
            zone=zones,
            interval=5,
            dwell=4,
        )
    return folder / "review.html"


def photograph(page: Path, name: str, height: int, with_region: bool) -> None:
    with open_browser() as browser:
        set_viewport(browser, 1280, height)
        browser.get(page.as_uri())
        if with_region:
            drag(browser, ".margin .scene canvas", (0.4, 0.3), (0.62, 0.72))
            browser.find_elements("css selector", ".cards .mark")[1].click()
            browser.find_element("tag name", "h1").click()
        seen = "[...document.images].filter(each => each.y < innerHeight)"
        wait_for(lambda: browser.execute_script(f"return {seen}.every(each => each.complete)"))
        image = cv2.imdecode(np.frombuffer(browser.get_screenshot_as_png(), np.uint8), cv2.IMREAD_COLOR)
    cv2.imwrite(str(ROOT / "docs" / name), np.asarray(image), [cv2.IMWRITE_JPEG_QUALITY, 88])


def main() -> None:
    with tempfile.TemporaryDirectory() as spare:
        folder = Path(sys.argv[1] if sys.argv[1:] else spare).absolute()
        photograph(count(folder / "counted"), "counting.jpg", 540, with_region=False)
        photograph(search(folder), "review.jpg", 812, with_region=True)


if __name__ == "__main__":
    main()
