"""review.html: a recording's events on one page that needs no server and no network.

The live page loads the same scripts and style sheet.
"""

import base64
import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path
from typing import IO
from urllib.parse import quote

from stream_rpca.frames import Picture
from stream_rpca.results import Event
from stream_rpca.settings import CountingSettings, RegionSettings
from stream_rpca.sinks.counts.intervals import Coverage, counts_for_page
from stream_rpca.sinks.events.records import EventRecord
from stream_rpca.sinks.review.regions import regions_for_page, shapes_for_page
from stream_rpca.sinks.summary import Unsearched
from stream_rpca.sources.base import Source
from stream_rpca.sources.cameras import camera_of
from stream_rpca.sources.recording import Recording
from stream_rpca.util.files import replacing, writing
from stream_rpca.util.jpeg import small_jpeg

PAGE_NAME = "review.html"
SCENE_WIDTH = 960
"""Pixels, at most."""
_SCRIPTS = (
    *("format", "dom", "marks", "filters", "cards", "unsearched", "timeline", "counts"),
    *("regions", "editor", "playback", "player", "review"),
)
_START = """
const data = (id) => JSON.parse(document.getElementById(id).textContent);
const recording = { ...data("recording"), events: data("events") };
document.title = `${recording.name} · events`;
document.querySelector("h1").textContent = recording.name;
new Review(document.querySelector("main")).show(recording);
"""
_REGION_INSTRUCTIONS = (
    "Put these lines in your config file, in place of any with the same keys, or in a new regions.toml. "
    "Then run the command again with --config and that file, with a new folder after -o, "
    "and without --watch, --ignore, --line or --zone, which override the file."
)


def script() -> str:
    """Return the JavaScript that both pages share."""
    return '"use strict";\n' + "\n".join(_resource(f"{name}.js") for name in _SCRIPTS)


def style() -> str:
    """Return the style sheet that both pages share."""
    return _resource("review.css")


def _resource(name: str) -> str:
    return files(__name__).joinpath(name).read_text("utf-8")


def _json(value: object) -> str:
    """Return JSON that is safe inside a script element, because it has no ``<``."""
    return json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")


class ReviewPage:
    """Collects events in a temporary file, and writes the page at the end.

    Args:
        regions, counting: Those that the run uses, for the page to draw.
    """

    def __init__(
        self,
        folder: Path,
        source: Source,
        regions: RegionSettings | None,
        counting: CountingSettings | None = None,
    ) -> None:
        self._counting = counting or CountingSettings()
        self._path, self._source, self._regions = folder / PAGE_NAME, source, regions or RegionSettings()
        self._recording = source if isinstance(source, Recording) else None
        self._events: IO[bytes] | None = None
        self._first_thumbnail = b""

    def add(
        self, record: EventRecord, links: dict[str, str], codec: str | None, lead_in: float | None
    ) -> None:
        """Add the next event, in the order in which they happened.

        Args:
            links: The relative paths of its ``thumbnail``, and of its ``clip`` if it has one.
            codec: That of the clip's video.
            lead_in: Seconds from the clip's first frame to the event's start.
        """
        event, (height, width) = record.event, self._source.shape
        day, end = self._time_of_day(event.start), event.end + float(1 / self._source.rate) / 2
        length, originals = end - event.start, self._originals(event, end)  # To the middle of its last frame.
        values = {
            "number": event.number,
            "time": self._page_time(event.start),
            "zone": day and day.tzname(),
            "length": round(event.duration, 3),
            "area": event.peak_area,
            "size": event.peak_area / (width * height),
            "motionGrid": record.motion_grid,
            "codec": codec,
            "labels": event.labels,
            "parts": [{"url": links["clip"], "start": lead_in, "length": length}]
            if "clip" in links
            else originals,
            "originals": originals if "clip" in links else [],
            **links,
        }
        if place := self._recording and self._recording.locate(event.start):
            values |= {"file": str(place.path.absolute()), "place": round(place.time, 3)}
        self._first_thumbnail = self._first_thumbnail or record.thumbnail
        with writing(self._path):
            separator = b",\n" if self._events else b""
            self._events = self._events or tempfile.TemporaryFile(dir=self._path.parent)  # noqa: SIM115
            self._events.write(separator + _json(values).encode())

    def write(
        self,
        background: Picture | None,
        extent: tuple[float, float],
        unsearched: Sequence[Unsearched],
        coverage: Coverage | None = None,
        crowded_seconds: float = 0,
    ) -> None:
        """Write the page.

        Args:
            background: The scene on which regions are drawn. With None, the first thumbnail is used.
            extent: The times of the first and last frame.
            coverage: The time that the folder's tables of records are of.
        """
        counts = coverage and counts_for_page(self._path.parent, self._counting, coverage, self._page_time)
        recording = self._describe(background, extent, unsearched)
        recording["counts"] = counts and counts | {"crowdedSeconds": crowded_seconds}
        code = script() + _START
        digest = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
        head, tail = _resource("review.html").split("$events")
        head = head.replace("$digest", digest).replace("$style", style())
        # The user's text goes in last, so that it is never taken for a placeholder.
        head = head.replace("$recording", _json(recording))
        with ExitStack() as stack:
            partial = stack.enter_context(replacing(self._path))
            events, self._events = self._events and stack.enter_context(self._events), None
            page = stack.enter_context(partial.open("wb"))
            page.write(head.encode())
            if events:
                events.seek(0)
                shutil.copyfileobj(events, page)
            page.write(tail.replace("$script", code).encode())

    def _describe(
        self, background: Picture | None, extent: tuple[float, float], unsearched: Sequence[Unsearched]
    ) -> dict[str, object]:
        """Return all that the page shows, except the events."""
        source, scene = self._source, self._first_thumbnail
        height, width = source.shape
        if background:
            scene = small_jpeg(background.bgr(), SCENE_WIDTH, pixel_aspect=source.pixel_aspect)
        dated = self._recording if self._time_of_day(extent[0]) else None
        return {
            "name": source.name,
            "camera": camera_of(videos[0])
            if (videos := self._recording and self._recording.files)
            else source.name,
            "width": width,
            "height": height,
            "shape": float(source.pixel_aspect) * width / height,
            "scene": f"data:image/jpeg;base64,{base64.b64encode(scene).decode()}" if scene else None,
            "extent": [self._page_time(time) for time in extent],
            "clock": dated and dated.clock_source,
            "zone": dated and dated.time_zone,
            "regions": regions_for_page(self._regions, (width, height))
            + shapes_for_page(self._counting, (width, height), (width, height)),
            "instructions": _REGION_INSTRUCTIONS,
            "unsearched": [
                {
                    "time": self._page_time(interval.start),
                    "end": self._page_time(interval.end),
                    "length": round(interval.end - interval.start, 3),
                    "reason": interval.reason,
                    "file": interval.file,
                }
                for interval in unsearched
            ],
        }

    def _originals(self, event: Event, end: float) -> list[dict[str, object]]:
        """Return the parts of the input's files that show an event, as playback.js describes them."""
        recording = self._recording
        if not recording or not (first := recording.locate(event.start)):
            return []
        parts = [(first.path, first.time, end - event.start)]
        # spans() reads a whole file to find its length, so it is used only for an event in several files.
        if (last := recording.locate(event.end)) and last.path != first.path:
            spans = recording.spans(event.start, end)
            parts = [(span.path, span.start, span.end - span.start) for span in spans]
        return [
            {"url": self._link_to(path), "start": start, "length": length, "isOriginal": True}
            for path, start, length in parts
            if path.exists()  # A recorder deletes its oldest files.
        ]

    def _time_of_day(self, time: float) -> datetime | None:
        return self._recording.time_of_day(time) if self._recording else None

    def _page_time(self, time: float) -> float:
        """Return the time of day counted as if it were UTC, so that it reads the same in every browser.

        If the time of day is unknown, return ``time``.
        """
        day = self._time_of_day(time)
        return round(day.replace(tzinfo=UTC).timestamp() if day else time, 3)

    def _link_to(self, video: Path) -> str:
        """Return a video's URL, relative to the page if possible."""
        try:
            relative = os.path.relpath(video.resolve(), self._path.parent.resolve())
        except ValueError:  # It is on another drive.
            return video.absolute().as_uri()
        return quote(os.fsencode(Path(relative).as_posix()))
