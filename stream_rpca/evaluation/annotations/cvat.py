"""CVAT's XML, for video and for images. Frames and pixels count from 0."""

import logging
import math
import re
from pathlib import Path
from xml.etree.ElementTree import Element

from stream_rpca.errors import InputError
from stream_rpca.evaluation.annotations import files
from stream_rpca.evaluation.annotations.boxes import Corners, Draft, around, from_centre, from_corner

_SHAPES = ("box", "polygon", "ellipse", "mask")
_WITHOUT_AREA = ("polyline", "points", "cuboid", "skeleton")


def read(path: Path, root: Element, draft: Draft) -> None:
    if len(root.findall("meta/project/tasks/task")) > 1:
        raise InputError(f"{path} holds several tasks. Export the task of this video alone.")
    if (size := root.find("meta//original_size")) is not None:
        where = files.place(path, size)
        width, height = (files.number(size.findtext(side), side, where) for side in ("width", "height"))
        draft.check_size(width, height, where)
    if skipped := sum(len(root.findall(f"*/{tag}")) for tag in _WITHOUT_AREA):
        logging.getLogger(__name__).warning(
            "%s: %d lines, points, cuboids or skeletons are left out, as they cover no area.",
            path.name,
            skipped,
        )
    if root.find("image") is not None:
        _read_images(path, root, draft)
    else:
        _read_tracks(path, root, draft)


def _read_images(path: Path, root: Element, draft: Draft) -> None:
    images = root.findall("image")
    by_name = {name: index for index, name in enumerate(draft.video.image_names)}
    places = {image.get("name", ""): files.place(path, image) for image in images}
    # A task made from a video numbers its images by frame. One made from images numbers them in turn.
    ids_are_frames = not by_name and all(_id_is_frame(image) for image in images)
    frames = {} if ids_are_frames else draft.images(places)
    for image in images:
        where = files.place(path, image)
        frame = frames[image.get("name", "")] if frames else files.whole(image.get("id"), "id", where)
        draft.listed[frame] = where
        width, height = (files.number(image.get(side, 0), side, where) for side in ("width", "height"))
        draft.check_size(width, height, where)
        for shape in image:
            if shape.tag in _SHAPES:
                where = files.place(path, shape)
                draft.add(frame, _corners(shape, where), where, [shape.get("label")], _ignored(shape, where))


def _id_is_frame(image: Element) -> bool:
    name = Path(image.get("name", "")).stem
    return not re.search(r"\d", name) or name == f"frame_{image.get('id', ''):0>6}"


def _read_tracks(path: Path, root: Element, draft: Draft) -> None:
    span = _annotated_frames(path, root)
    step = span.step if span else 1
    tracks = []
    for track in root.iterfind("track"):
        drawn = [shape for shape in track if shape.tag in _SHAPES]
        numbered = [(files.whole(s.get("frame"), "the frame", files.place(path, s)), s) for s in drawn]
        tracks.append((track.get("label"), sorted(numbered, key=lambda pair: pair[0])))
    if span is None:
        span = range(max((shapes[-1][0] + 1 for _, shapes in tracks if shapes), default=0))
    draft.covered.append(span)

    held = 0
    for label, shapes in tracks:
        dense = any(shape.get("keyframe") == "0" for _, shape in shapes)
        for index, (frame, shape) in enumerate(shapes):
            where = files.place(path, shape)
            if files.flag(shape.get("outside"), "outside", where):
                continue
            # An export has every frame. A file of keyframes is filled as CVAT fills it on import: in a
            # straight line to the next box, and standing still after the last.
            last = (frame if dense else span.stop, shape)
            end, following = shapes[index + 1] if index + 1 < len(shapes) else last
            frames = range(frame, max(end, frame + 1), step)
            held += following is shape and len(frames) > 1
            start, ignore = _corners(shape, where), _ignored(shape, where)
            goal = _corners(following, files.place(path, following)) if len(frames) > 1 else start
            draft.add_moving(frames, end, start, goal, where, [label], ignore)
    if held:
        logging.getLogger(__name__).warning(
            '%s: %d tracks have no closing outside="1", so they stay to the last frame, as in CVAT.',
            path.name,
            held,
        )


def _annotated_frames(path: Path, root: Element) -> range | None:
    """Return the frames of the source video that the task or job showed, if the file says."""
    task = next(iter(root.findall("meta/task") + root.findall("meta/job") + root.findall("meta//task")), None)
    if task is None or not task.findtext("size"):
        return None
    where = files.place(path, task)
    size, start = (files.whole(task.findtext(key) or 0, key, where) for key in ("size", "start_frame"))
    stated = re.search(r"step\s*=\s*([1-9]\d{0,8})", task.findtext("frame_filter") or "")
    step = int(stated[1]) if stated else 1
    frames = range(start, start + size * step, step)
    # A job's size may be given as its task's, so its own last frame bounds it.
    stop = files.whole(task.findtext("stop_frame") or 0, "stop_frame", where)
    return range(start, min(frames.stop, stop + 1), step) if stop > start and step == 1 else frames


def _corners(shape: Element, where: str) -> Corners:
    """Return the upright box around a shape."""

    def numbers(*keys: str) -> list[float]:
        return [files.number(shape.get(key), key, where) for key in keys]

    if shape.tag == "polygon":
        values = [files.number(v, "a point", where) for v in re.split("[;,]", shape.get("points", ""))]
        if len(values) % 2:
            raise InputError(f"{where}: a point of the polygon lacks its y. Correct it.")
        return around(values[::2], values[1::2])
    if shape.tag == "mask":
        return from_corner(*numbers("left", "top", "width", "height"))
    angle = math.radians(files.number(shape.get("rotation", 0), "rotation", where))
    cos, sin = abs(math.cos(angle)), abs(math.sin(angle))
    if shape.tag == "ellipse":
        x, y, a, b = numbers("cx", "cy", "rx", "ry")
        return from_centre(x, y, 2 * math.hypot(a * cos, b * sin), 2 * math.hypot(a * sin, b * cos))
    left, top, right, bottom = numbers("xtl", "ytl", "xbr", "ybr")
    width, height = right - left, bottom - top
    if not angle or width < 0 or height < 0:
        return left, top, right, bottom
    return from_centre(
        left + width / 2, top + height / 2, width * cos + height * sin, width * sin + height * cos
    )


def _ignored(shape: Element, where: str) -> bool:
    """CVAT has no mark of its own, but keeps those of MOT, VOC and COCO as attributes."""
    return any(
        files.flag(attribute.text, "the ignore mark", where)
        for attribute in shape.iterfind("attribute")
        if attribute.get("name", "").lower() in ("ignore", "ignored", "difficult", "iscrowd")
    )
