"""Drawing on frames: outlines, boxes, ids, paths, and lines with their counts."""

from collections.abc import Iterable

import cv2
import numpy as np

from stream_rpca.analysis.crossings import LineCounter, described
from stream_rpca.analysis.paths import PathPoint, Trails
from stream_rpca.frames import Picture
from stream_rpca.results import Result, Snapshot

OUTLINE_COLOUR, BOX_COLOUR = (80, 255, 80), (0, 200, 255)
PATH_COLOUR, LINE_COLOUR = (255, 80, 255), (255, 255, 0)
"""All four are BGR."""
LINE_HEIGHT = 480
"""Lines and labels grow by one step for each this many rows of the picture."""
TRAIL_SECONDS = 2.0


def annotated(result: Result | Snapshot, paths: Iterable[list[PathPoint]] = ()) -> np.ndarray:
    """Return the frame as BGR, with the mask's outlines, each object's box and id, and paths as arrows."""
    image = result.frame.image
    thickness = _thickness(image)
    outlines, _ = cv2.findContours(result.mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    cv2.drawContours(image, outlines, -1, OUTLINE_COLOUR, thickness)
    for path in paths:
        points = np.rint([(point.x, point.y) for point in path]).astype(np.int32)
        cv2.polylines(image, [points], False, PATH_COLOUR, thickness, cv2.LINE_AA)
        before = path[max(len(path) - 3, 0)]
        tip = min(8 * thickness / max(path[-1].distance(before), 1), 1)
        tail, head = (round(before.x), round(before.y)), points[-1].tolist()
        cv2.arrowedLine(image, tail, head, PATH_COLOUR, thickness, cv2.LINE_AA, tipLength=tip)
    for found in result.objects:
        cv2.rectangle(image, (found.left, found.top, found.width, found.height), BOX_COLOUR, thickness)
        _label(image, str(found.id), found.left, found.top, BOX_COLOUR)
    return image


class Overlay:
    """Draws each result in turn with short trails, and with a counter's lines and present totals."""

    def __init__(self, counter: LineCounter | None) -> None:
        self._counter, self._trails = counter, Trails(TRAIL_SECONDS)

    def __call__(self, result: Result) -> Picture:
        picture, counter = result.frame.picture, self._counter
        self._trails.add(result, keep_gone=False)
        if result.blank and not (counter and counter.lines):
            return picture
        image = annotated(result, self._trails.paths())
        if counter:
            _draw_lines(image, counter)
        return Picture.from_bgr(image, picture.matrix)


def _draw_lines(image: np.ndarray, counter: LineCounter) -> None:
    height, width = image.shape[:2]
    scale_x, scale_y = width / counter.shape[1], height / counter.shape[0]
    for line in counter.lines:
        ends = [(round(x * scale_x), round(y * scale_y)) for x, y in (line[1:3], line[3:])]
        _, first, last = cv2.clipLine((0, 0, width, height), *ends)
        cv2.line(image, first, last, LINE_COLOUR, 2 * _thickness(image), cv2.LINE_AA)
        _label(image, line.name, last[0], last[1], LINE_COLOUR)
    for row, text in enumerate(described(counter.totals), 1):
        _label(image, text, 0, row * 18 * _thickness(image), LINE_COLOUR)


def _thickness(image: np.ndarray) -> int:
    return max(1, round(len(image) / LINE_HEIGHT))


def _label(image: np.ndarray, text: str, left: int, bottom: int, colour: tuple[int, int, int]) -> None:
    """Write black text on a coloured box, moved as far as is needed to keep it in the picture."""
    thickness = _thickness(image)
    font, scale, margin = cv2.FONT_HERSHEY_SIMPLEX, 0.45 * thickness, 2 * thickness
    (width, height), _ = cv2.getTextSize(text, font, scale, thickness)
    left, top = max(0, min(left, image.shape[1] - width - 2 * margin)), max(0, bottom - height - 2 * margin)
    cv2.rectangle(image, (left, top, width + 2 * margin, height + 2 * margin), colour, cv2.FILLED)
    corner = left + margin, top + height + thickness
    cv2.putText(image, text, corner, font, scale, (0, 0, 0), thickness, cv2.LINE_AA)
