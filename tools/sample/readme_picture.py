"""Draw the README's picture from the sample: python -m tools.sample.readme_picture"""

from pathlib import Path

import cv2
import numpy as np

from stream_rpca import open_source, separate
from stream_rpca.sinks.video.views import foreground, sparse

ROOT = Path(__file__).parents[2]
FRAMES = (135, 460)
TILE = (400, 225)


def main() -> None:
    sample, rows = ROOT / "sample_videos", []
    with open_source(sample / "hall.mp4") as frames:
        for result in separate(frames, background=sample / "empty_hall.png"):
            if result.index in FRAMES:
                views = result.image, result.background, sparse(result).bgr(), foreground(result).bgr()
                rows.append(
                    np.hstack([cv2.resize(view, TILE, interpolation=cv2.INTER_AREA) for view in views])
                )
    titles = np.full((30, rows[0].shape[1], 3), 255, np.uint8)
    for place, title in enumerate(("M: the frame", "L: its background", "S = M - L", "The foreground")):
        cv2.putText(
            titles, title, (place * TILE[0] + 6, 21), cv2.FONT_HERSHEY_SIMPLEX, 0.6, (0, 0, 0), 1, cv2.LINE_AA
        )
    cv2.imwrite(str(ROOT / "docs" / "result.jpg"), np.vstack([titles, *rows]), [cv2.IMWRITE_JPEG_QUALITY, 90])


if __name__ == "__main__":
    main()
