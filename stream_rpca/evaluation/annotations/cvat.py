"""CVAT's XML, for video and for images. Frames and pixels count from 0."""

import itertools
import logging
import math
import re
from pathlib import Path
from xml.etree.ElementTree import Element

from stream_rpca.errors import InputError
from stream_rpca.evaluation.annotations import files
from stream_rpca.evaluation.annotations.boxes import (
    MAX_BOXES,
    Corners,
    Draft,
    RotatedBox,
    around,
    around_rotated,
    from_centre,
    from_corner,
    marked_ignored,
)

EXPORT_FILES = ("annotations.xml",)

_SHAPES = ("box", "polygon", "ellipse", "mask")
_WITHOUT_AREA = ("polyline", "points", "cuboid", "skeleton")

_Track = list[tuple[int, Element]]
"""Each shape of a track with its frame, in order."""


def recognises(document: files.Document) -> bool:
    return document.root_tag == "annotations"


def read(documents: list[files.Document], draft: Draft) -> None:
    [(path, text)] = documents
    root = files.parse_xml(path, text)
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
    # A task made from a video numbers its images by frame. One made from images numbers them 0, 1, 2.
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
                corners, attributes = _upright(shape.tag, *_box(shape, where)), _attributes(shape)
                ignore, identity = marked_ignored(attributes, where), attributes.get("track_id")
                draft.add(frame, corners, where, [shape.get("label")], ignore=ignore, identity=identity)


def _id_is_frame(image: Element) -> bool:
    name = Path(image.get("name", "")).stem
    return not re.search(r"\d", name) or name == f"frame_{image.get('id', ''):0>6}"


def _read_tracks(path: Path, root: Element, draft: Draft) -> None:
    tracks: dict[Element, _Track] = {}
    for element in root.iterfind("track"):
        drawn = (shape for shape in element if shape.tag in (*_SHAPES, *_WITHOUT_AREA))
        numbered = [(files.whole(s.get("frame"), "the frame", files.place(path, s)), s) for s in drawn]
        tracks[element] = sorted(numbered, key=lambda pair: pair[0])
    span = _annotated_frames(path, root)
    if span is None:
        span = range(max((track[-1][0] + 1 for track in tracks.values() if track), default=0))
    draft.covered.append(span)
    exported = _is_export(path, root, list(tracks.values()), span)
    if exported or root.find("track/*[@keyframe='0']") is not None:
        draft.deleted = _deleted_frames(path, list(tracks.values()), span, to_the_end=exported)

    held = 0
    for number, (element, track) in enumerate(tracks.items()):
        dense = exported or any(shape.get("keyframe") == "0" for _, shape in track)
        visible = [index for index, (_, shape) in enumerate(track) if _is_visible(path, shape)]
        # CVAT writes a shape that belongs to no track as a track of one frame.
        alone = len(visible) == 1 and track[-1][0] - track[0][0] <= span.step and (dense or len(track) > 1)
        identity = None if alone else number
        for index in visible:
            frame, shape = track[index]
            if shape.tag not in _SHAPES:
                continue
            # Keyframes are filled as CVAT fills them: linearly to the next, and unchanged after the last.
            last = (frame if dense else span.stop, shape)
            end, following = track[index + 1] if index + 1 < len(track) else last
            frames, where = range(frame, max(end, frame + 1), span.step), files.place(path, shape)
            held += following is shape and len(frames) > 1
            first, ignore = _box(shape, where), marked_ignored(_attributes(shape), where)
            goal = _box(following, files.place(path, following)) if len(frames) > 1 else first
            for each, box in draft.interpolate(frames, end, first, goal, where):
                if each not in draft.deleted:
                    corners = _upright(shape.tag, *box)
                    draft.add(each, corners, where, [element.get("label")], ignore=ignore, identity=identity)
    if held:
        logging.getLogger(__name__).warning(
            '%s: %d tracks have no closing outside="1", so they stay to the last frame, as in CVAT.',
            *(path.name, held),
        )


def _is_export(path: Path, root: Element, tracks: list[_Track], span: range) -> bool:
    """Return whether CVAT wrote this file, with a shape in every frame of each track.

    A file made for import may copy an export's ``meta``, but has only keyframes, and so is mostly gaps.
    """
    gaps = neighbours = 0
    for track in tracks:
        for (frame, shape), (end, following) in itertools.pairwise(track):
            if _is_visible(path, shape):
                gaps += end - frame > span.step
                neighbours += end - frame <= span.step and _is_visible(path, following)
        # CVAT closes a lone shape with an outside one, except in the last two frames.
        gaps += len(track) == 1 and track[0][0] + 2 * span.step < span.stop
    return root.find("meta/dumped") is not None and gaps <= neighbours


def _is_visible(path: Path, shape: Element) -> bool:
    return not files.flag(shape.get("outside"), "outside", files.place(path, shape))


def _deleted_frames(path: Path, tracks: list[_Track], span: range, *, to_the_end: bool) -> set[int]:
    """Return the frames that were deleted in CVAT, which the export shows only as gaps in visible tracks.

    Args:
        to_the_end: A track with no closing shape ran to the last frame that wasn't deleted.
    """
    shown = {frame for track in tracks for frame, shape in track if _is_visible(path, shape)}
    gaps, last_shown = set(), max(shown, default=0)
    for track in tracks:
        pairs = itertools.pairwise(track)
        gaps |= {(frame, end) for (frame, shape), (end, _) in pairs if _is_visible(path, shape)}
        if to_the_end and len(track) > 1 and track[-1][0] == last_shown and _is_visible(path, track[-1][1]):
            gaps.add((last_shown, span.stop))
    missing = [range(frame + span.step, end, span.step) for frame, end in gaps]
    if sum(map(len, missing)) > MAX_BOXES:
        raise InputError(f"{path}: the tracks skip over {MAX_BOXES:,} frames. Check their numbers.")
    deleted = set(itertools.chain(*missing)) - shown
    if deleted:
        logging.getLogger(__name__).warning(
            "%s: %d frames, from frame %d, were deleted in CVAT and are not scored. This format hides those "
            'that were deleted with no track in view. If there are any, export as "CVAT for images" or COCO.',
            *(path.name, len(deleted), min(deleted)),
        )
    return deleted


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


def _box(shape: Element, where: str) -> RotatedBox:
    """Return the box around a shape before its rotation, and that rotation."""

    def numbers(*keys: str) -> list[float]:
        return [files.number(shape.get(key), key, where) for key in keys]

    if shape.tag == "polygon":
        values = [files.number(v, "a point", where) for v in re.split("[;,]", shape.get("points", ""))]
        if len(values) % 2:
            raise InputError(f"{where}: a point of the polygon lacks its y. Correct it.")
        return around(values[::2], values[1::2]), 0
    if shape.tag == "mask":
        return from_corner(*numbers("left", "top", "width", "height")), 0
    degrees = files.number(shape.get("rotation", 0), "rotation", where)
    if shape.tag == "ellipse":
        x, y, across, down = numbers("cx", "cy", "rx", "ry")
        return from_centre(x, y, 2 * abs(across), 2 * abs(down)), degrees
    left, top, right, bottom = numbers("xtl", "ytl", "xbr", "ybr")
    return (left, top, right, bottom), degrees


def _upright(tag: str, corners: Corners, degrees: float) -> Corners:
    """Return the upright box around a rotated box or ellipse."""
    if tag != "ellipse":
        return around_rotated(corners, degrees)
    left, top, right, bottom = corners
    width, height, angle = right - left, bottom - top, math.radians(degrees)
    cos, sin = math.cos(angle), math.sin(angle)
    sides = math.hypot(width * cos, height * sin), math.hypot(width * sin, height * cos)
    return from_centre(left + width / 2, top + height / 2, *sides)


def _attributes(shape: Element) -> dict[str, str | None]:
    return {each.get("name", ""): each.text for each in shape.iterfind("attribute")}
