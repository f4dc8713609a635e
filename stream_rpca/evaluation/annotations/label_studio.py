"""Label Studio's JSON and JSON-MIN, for a video or for images. Boxes are in per cent; frames count from 1."""

import logging
import math
import re
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple
from urllib.parse import unquote

from stream_rpca.errors import InputError
from stream_rpca.evaluation.annotations import files
from stream_rpca.evaluation.annotations.boxes import Corners, Draft, RotatedBox, around, from_corner
from stream_rpca.evaluation.annotations.numbering import stem_of

EXPORT_FILES = ()
SLACK_FRAMES = 2
"""The length that a browser reports for a video may differ from the frame count by this much."""

log = logging.getLogger(__name__)

Region = dict[str, Any]


class _Annotation(NamedTuple):
    """One person's annotation of one task. ``media`` is the name of its video or image."""

    media: str
    regions: list[Region]
    where: str


def recognises(document: files.Document) -> bool:
    keys = ("annotations", "completions", "annotation_id", "annotator", "completed_by", "framesCount")
    return document.has_key("[{", *keys)


def read(documents: list[files.Document], draft: Draft) -> None:
    [(path, text)] = documents
    document = files.parse_json(path, text)
    draft.relative = True
    tasks = _objects(document if isinstance(document, list) else [document], "the tasks", str(path))
    by_media: dict[str, list[_Annotation]] = {}
    for index, task in enumerate(tasks):
        for annotation in _annotations(task, f"{path}, task {task.get('id', index + 1)}"):
            by_media.setdefault(annotation.media, []).append(annotation)
    if not by_media:
        raise InputError(f"{path} holds no submitted annotation. Submit them, and export again as JSON.")
    images = all(map(files.is_image, by_media))
    if not images:
        by_media = {(media := _this_video(path, list(by_media), draft)): by_media[media]}
    if repeated := sum(len(each) > 1 for each in by_media.values()):
        log.warning(
            "%s: %d tasks were annotated several times. The last of each is used.", path.name, repeated
        )
    chosen = [each[-1] for each in by_media.values()]
    regions = [region for each in chosen for region in each.regions]
    if regions and not any(map(_has_area, regions)):
        raise InputError(f"{path} holds labels, but no rectangles or polygons. Only those can be scored.")
    if skipped := sum("rle" in each or "radiusX" in each or "vertices" in each for each in regions):
        log.warning("%s: %d brush masks, ellipses or vectors are left out.", path.name, skipped)
    if images:
        frames = draft.images({each.media: each.where for each in chosen})
        for media, regions, where in chosen:
            for region in filter(_has_area, regions):
                draft.add(frames[media], _upright(*_box(region, where), draft), where, _labels(region))
    else:
        _read_video(chosen[0], draft)


def _objects(value: Any, what: str, where: str) -> list[dict[str, Any]]:
    if not isinstance(value, list) or not all(isinstance(each, dict) for each in value):
        raise InputError(f"{where}: {what} are not as Label Studio writes them. Export them as JSON.")
    return value


def _annotations(task: dict[str, Any], where: str) -> list[_Annotation]:
    """Return a task's annotations, without those that were skipped. Predictions are never used."""
    data = task.get("data")
    if not isinstance(data, dict):  # JSON-MIN has the data and each tool's regions side by side.
        lists = (value for value in task.values() if isinstance(value, list))
        regions = [each for value in lists for each in value if isinstance(each, dict)]
        return [_Annotation(_media(task), regions, where)]
    passes = _objects(task.get("annotations") or task.get("completions") or [], "the annotations", where)
    passes = [each for each in passes if not each.get("was_cancelled")]
    annotations = []
    for each in [each for each in passes if each.get("ground_truth")] or passes:
        # A region's shape and its labels may be two results with one id.
        merged: dict[str, Region] = {}
        for index, result in enumerate(_objects(each.get("result") or [], "the results", where)):
            if isinstance(result.get("value"), dict):
                merged.setdefault(str(result.get("id", index)), {}).update(result["value"])
        annotations.append(_Annotation(_media(data), list(merged.values()), where))
    return annotations


def _media(data: dict[str, Any]) -> str:
    """Return the address of a task's file. A project may call its key anything."""
    texts = (
        value for value in (data.get("video"), data.get("image"), *data.values()) if isinstance(value, str)
    )
    # Local files come as "?d=folder/name", and links to cloud storage end in a signature.
    names = (unquote(text.rpartition("?d=")[2].partition("?")[0]) for text in texts)
    return next((name for name in names if re.search(r"\.[A-Za-z]\w{1,3}$", name)), "")


def _this_video(path: Path, names: list[str], draft: Draft) -> str:
    """Return which of the annotated videos is the input."""

    def plain(name: str) -> str:  # An upload gets a prefix, and loses its spaces and brackets.
        return re.sub(r"^[0-9a-f]{8}-|[\W_]", "", stem_of(name).casefold())

    matches = names if len(names) == 1 else [name for name in names if plain(name) == plain(draft.video.name)]
    if len(matches) != 1:
        some = ", ".join(repr(PureWindowsPath(name).name) for name in names[:3])
        raise InputError(
            f"{path} annotates {len(names)} videos, such as {some}, and {len(matches) or 'none'} have "
            f"the name of {draft.video.name}. Export this video's task alone."
        )
    return matches[0]


def _has_area(region: Region) -> bool:
    return "sequence" in region or "points" in region or {"x", "y", "width", "height"} <= region.keys()


def _labels(region: Region) -> list[object]:
    lists = (value for key, value in region.items() if key.endswith("labels") and isinstance(value, list))
    return [label for labels in lists for label in labels]


def _box(shape: Region, where: str) -> RotatedBox:
    """Return the box around a shape before its rotation, in fractions of the frame, and that rotation."""
    if isinstance(points := shape.get("points"), list):
        if not points or not all(isinstance(point, list) and len(point) == 2 for point in points):
            raise InputError(f"{where}: a polygon's points must be pairs of numbers. Export it again.")
        xs, ys = ([files.number(point[axis], "a point", where) / 100 for point in points] for axis in (0, 1))
        return around(xs, ys), 0
    x, y, width, height = (files.number(shape.get(k), k, where) / 100 for k in ("x", "y", "width", "height"))
    return from_corner(x, y, width, height), files.number(shape.get("rotation") or 0, "rotation", where)


def _upright(corners: Corners, degrees: float, draft: Draft) -> Corners:
    """Return the upright box around one that is rotated about its top left corner, in pixel space."""
    x, y, right, bottom = corners
    width, height, angle = right - x, bottom - y, math.radians(degrees)
    cos, sin, aspect = math.cos(angle), math.sin(angle), draft.video.shape[1] / draft.video.shape[0]
    sides = [(across, down) for across in (0, width) for down in (0, height)]
    return around(
        [x + across * cos - down * sin / aspect for across, down in sides],
        [y + across * sin * aspect + down * cos for across, down in sides],
    )


def _read_video(annotation: _Annotation, draft: Draft) -> None:
    where, count = annotation.where, draft.video.frame_count
    tracks = [region for region in annotation.regions if "sequence" in region]
    sequences = [_objects(track["sequence"], "the keyframes", where) for track in tracks]
    length = files.whole(tracks[0].get("framesCount") or 0, "framesCount", where) if tracks else 0
    step = _frame_step(tracks[0], length, draft, where) if length else 1
    stop = round(length * step) or count or 0
    if count and abs(stop - count) <= SLACK_FRAMES * max(step, 1):
        stop = count
    draft.covered.append(range(stop or files.MAX_NUMBER))

    for number, (track, sequence) in enumerate(zip(tracks, sequences, strict=True)):
        numbered = [(files.whole(key.get("frame"), "a keyframe's frame", where), key) for key in sequence]
        keys = [(round(max(n - 1, 0) * step), key) for n, key in sorted(numbered, key=lambda pair: pair[0])]
        for index, (frame, key) in enumerate(keys):
            # An enabled keyframe is interpolated to the next, or held to the end. Any other shows once.
            end, following = keys[index + 1] if index + 1 < len(keys) else (max(stop, frame + 1), key)
            if not files.flag(key.get("enabled", True), "enabled", where):
                end, following = min(end, frame + 1), key
            frames = range(frame, min(end, stop) if length else end)
            for each, box in draft.interpolate(frames, end, _box(key, where), _box(following, where), where):
                draft.add(each, _upright(*box, draft), where, _labels(track), identity=number)


def _frame_step(track: Region, length: int, draft: Draft, where: str) -> float:
    """Return how many of the video's frames make one of Label Studio's.

    It counts frames at the rate in the project's settings, 24 a second by default, whatever the video's.
    """
    video, duration = draft.video, files.number(track.get("duration") or 0, "duration", where)
    if draft.options.frame_step or (video.frame_count and abs(length - video.frame_count) <= SLACK_FRAMES):
        return 1
    if not video.rate or duration <= 0:
        if video.frame_count:
            log.warning(
                "%s counts %d frames, but %s has %d. If the project's frame rate wasn't the video's, use "
                "--frame-step %.5g.",
                *(draft.name, length, video.name, video.frame_count, video.frame_count / length),
            )
        return 1
    # The count was rounded, and the rate that was typed in is nearly always a whole number.
    rate = length / duration
    if abs(round(rate) * duration - length) <= 1:
        rate = round(rate) or rate
    step = video.rate / rate
    if abs(step - 1) * length <= 1:
        return 1
    log.warning(
        "%s counts %.4g frames a second, but %s has %.4g, so its boxes are placed by their times.",
        *(draft.name, rate, video.name, video.rate),
    )
    return step
