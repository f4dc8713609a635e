"""Draw the README's picture from the sample: python -m tools.sample.readme_picture"""

from pathlib import Path

import cv2
import numpy as np

from stream_rpca import open_source, separate

ROOT = Path(__file__).parents[2]
FRAMES = (135, 400)
TILE = (480, 270)


def main() -> None:
    sample, rows = ROOT / "sample_videos", []
    with open_source(sample / "hall.mp4") as frames:
        for result in separate(frames, background=sample / "empty_hall.png"):
            if result.index in FRAMES:
                views = result.image, result.background, result.image & result.mask[..., None]
                rows.append(
                    np.hstack([cv2.resize(view, TILE, interpolation=cv2.INTER_AREA) for view in views])
                )
    cv2.imwrite(str(ROOT / "docs" / "result.jpg"), np.vstack(rows), [cv2.IMWRITE_JPEG_QUALITY, 90])


if __name__ == "__main__":
    main()
