"""review.html: a recording's events on one page that needs no server and no network.

The scripts and the style sheet here are the whole interface, which the live page loads too.
"""

import base64
import hashlib
import json
import os
import shutil
import tempfile
from contextlib import ExitStack
from datetime import UTC
from importlib.resources import files
from pathlib import Path
from typing import IO
from urllib.parse import quote

from stream_rpca.frames import Picture
from stream_rpca.sinks.events.records import EventRecord
from stream_rpca.sources.base import Source
from stream_rpca.util.files import replacing, writing
from stream_rpca.util.jpeg import small_jpeg

PAGE_NAME = "review.html"
SCENE_WIDTH = 960
"""Pixels, at most."""
_SCRIPTS = ("format.js", "timeline.js", "regions.js", "player.js", "review.js")
_START = """
const data = (id) => JSON.parse(document.getElementById(id).textContent);
const recording = { ...data("recording"), events: data("events") };
document.title = `${recording.name} · events`;
document.querySelector("h1").textContent = recording.name;
new Review(document.querySelector("main")).show(recording);
"""


def script() -> str:
    return '"use strict";\n' + "\n".join(_text(name) for name in _SCRIPTS)


def style() -> str:
    return _text("review.css")


def _text(name: str) -> str:
    return files(__name__).joinpath(name).read_text("utf-8")


def _json(value: object) -> str:
    """Return JSON in which no text can end the element around it."""
    return json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")


class ReviewPage:
    """Keeps the events on disk as they come, and writes the page at the end."""

    def __init__(self, folder: Path, source: Source) -> None:
        self._path, self._source = folder / PAGE_NAME, source
        self._events: IO[bytes] | None = None
        self._scene = b""

    def add(self, finding: EventRecord, links: dict[str, str], codec: str | None) -> None:
        event, place = finding.event, self._source.locate(finding.event.start)
        values = {
            "number": event.number,
            "time": self._shown_time(event.start),
            "length": round(event.duration, 3),
            "area": event.peak_area,
            "footprint": finding.motion_grid,
            "codec": codec,
            **links,
        }
        if place:
            values |= {"file": place.path.name, "place": round(place.time, 3)}
            if "clip" not in links:
                values["original"] = self._link_to(place.path)
        self._scene = self._scene or finding.thumbnail
        with writing(self._path):
            separator = b",\n" if self._events else b""
            self._events = self._events or tempfile.TemporaryFile(dir=self._path.parent)  # noqa: SIM115
            self._events.write(separator + _json(values).encode())

    def write(self, background: Picture | None, extent: tuple[float, float]) -> None:
        """Write the page, given the scene and the times of the first and last frame."""
        source, code = self._source, script() + _START
        scene = (
            small_jpeg(background.bgr(), SCENE_WIDTH, pixel_aspect=source.pixel_aspect)
            if background
            else self._scene
        )
        day = source.time_of_day(extent[0])
        recording = {
            "name": source.name,
            "width": source.shape[1],
            "height": source.shape[0],
            "shape": float(source.pixel_aspect) * source.shape[1] / source.shape[0],
            "scene": f"data:image/jpeg;base64,{base64.b64encode(scene).decode()}" if scene else None,
            "extent": [self._shown_time(time) for time in extent],
            "clock": source.clock_source if day else None,
            "zone": day and day.tzname(),
        }
        head, tail = _text("review.html").split("$events")
        digest = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
        # The user's text goes in last, so that it is never taken for one of these marks.
        head = (
            head.replace("$digest", digest).replace("$style", style()).replace("$recording", _json(recording))
        )
        with ExitStack() as stack:
            partial = stack.enter_context(replacing(self._path))
            events, self._events = self._events and stack.enter_context(self._events), None
            page = stack.enter_context(partial.open("wb"))
            page.write(head.encode())
            if events:
                events.seek(0)
                shutil.copyfileobj(events, page)
            page.write(tail.replace("$script", code).encode())

    def _shown_time(self, time: float) -> float:
        """Return the recorder's clock as if it were UTC, so that it reads the same in every browser."""
        day = self._source.time_of_day(time)
        return round(day.replace(tzinfo=UTC).timestamp() if day else time, 3)

    def _link_to(self, video: Path) -> str:
        try:
            relative = os.path.relpath(video.resolve(), self._path.parent.resolve())
        except ValueError:  # It is on another drive.
            return video.absolute().as_uri()
        return quote(os.fsencode(Path(relative).as_posix()))
