"""Drawing on frames: outlines, boxes, ids, paths, and lines and zones with their counts."""

from collections.abc import Iterable

import cv2
import numpy as np

from stream_rpca.analysis.counting import Counter
from stream_rpca.analysis.paths import PathPoint, Trails
from stream_rpca.analysis.records import Record, described
from stream_rpca.analysis.scene import Scene
from stream_rpca.frames import Picture
from stream_rpca.results import Result, Snapshot
from stream_rpca.settings.labels import UNKNOWN

OUTLINE_COLOUR, BOX_COLOUR = (80, 255, 80), (0, 200, 255)
PATH_COLOUR, LINE_COLOUR = (255, 80, 255), (255, 255, 0)
ZONE_COLOUR, ALERT_COLOUR = (255, 170, 200), (70, 70, 255)
"""All are BGR."""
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
        text = f"{found.id} {found.label}" if found.label not in (None, UNKNOWN) else str(found.id)
        _label(image, text, found.left, found.top, BOX_COLOUR)
    return image


def draw_alert(result: Result, scene: Scene, alert: Record) -> np.ndarray:
    """Return the frame as BGR, with the alert's zone and object."""
    image = result.frame.image
    _draw_zone(image, scene, alert.name)
    for found in result.objects:
        if found.id == alert.id:
            box = found.left, found.top, found.width, found.height
            cv2.rectangle(image, box, ALERT_COLOUR, 2 * _thickness(image))
            _label(image, f"{alert.end - alert.start:.0f} s", found.left, found.top, ALERT_COLOUR)
    return image


class Overlay:
    """Draws each result in turn with short trails, and with a counter's lines, zones and present totals."""

    def __init__(self, counter: Counter | None) -> None:
        self._counter, self._trails = counter, Trails(TRAIL_SECONDS)

    def __call__(self, result: Result) -> Picture:
        picture, counter = result.frame.picture, self._counter
        self._trails.add(result, keep_gone=False)
        if result.blank and not (counter and counter.settings.counts):
            return picture
        image = annotated(result, self._trails.paths())
        if counter:
            _draw_lines(image, counter)
        return Picture.from_bgr(image, picture.matrix)


def _draw_lines(image: np.ndarray, counter: Counter) -> None:
    height, width = image.shape[:2]
    scale_x, scale_y = width / counter.scene.shape[1], height / counter.scene.shape[0]
    for name in counter.scene.zones:
        _draw_zone(image, counter.scene, name)
    for line in counter.settings.line:
        ends = [(round(x * scale_x), round(y * scale_y)) for x, y in (line[1:3], line[3:])]
        _, first, last = cv2.clipLine((0, 0, width, height), *ends)
        cv2.line(image, first, last, LINE_COLOUR, 2 * _thickness(image), cv2.LINE_AA)
        _label(image, line.name, last[0], last[1], LINE_COLOUR)
    for row, text in enumerate(described(counter.totals), 1):
        _label(image, text, 0, row * 18 * _thickness(image), LINE_COLOUR)


def _draw_zone(image: np.ndarray, scene: Scene, name: str) -> None:
    scales = np.divide(image.shape[1::-1], scene.shape[::-1])
    outlines = [(each * scales).round().astype(np.int32) for each in scene.zones[name].outlines]
    cv2.polylines(image, outlines, True, ZONE_COLOUR, 2 * _thickness(image), cv2.LINE_AA)
    for outline in outlines[-1:]:
        left, top = outline[0, 0].tolist()
        _label(image, name, left, top, ZONE_COLOUR)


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
