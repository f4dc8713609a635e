"""The live page, /healthz and /metrics. All routes are read-only."""

import asyncio
import dataclasses
import json
import logging
import socket
import threading
import time
from collections.abc import Sequence
from importlib.resources import files
from typing import Any, cast

import numpy as np
from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from stream_rpca.errors import SettingError
from stream_rpca.live.status import PageCamera, PageImage
from stream_rpca.live.web.access import Access
from stream_rpca.live.web.counts import drawn_shapes, todays_counts
from stream_rpca.live.web.metrics import registry_of
from stream_rpca.live.web.recorded import (
    MOST_EVENTS,
    file_within,
    read_events,
    read_summary,
    revision_of,
    saved_scene,
)
from stream_rpca.settings import RegionSettings
from stream_rpca.sinks import review
from stream_rpca.sinks.retention import EVENTS_FOLDER, STAMP_PATTERN
from stream_rpca.sinks.review.regions import regions_for_page
from stream_rpca.util.jpeg import small_jpeg

WIDEST_IMAGE = 960
"""Pixels. Encoding more would take time from the cameras."""
JPEG_QUALITY = 80
CLOSE_WAIT = 0.2
"""Seconds that ``close`` waits for requests in progress."""
LATEST_EVENTS = 6
"""How many thumbnails each camera has on the front page."""

_CAMERA = r"/cameras/{camera:\d{1,4}|@[^/]+}"
"""A camera's place in the file, or @ and its name, which stays when cameras are added."""
_FILES = {
    "/": (files(__name__).joinpath("index.html").read_bytes, "text/html"),
    "/page.js": (files(__name__).joinpath("page.js").read_bytes, "text/javascript"),
    "/page.css": (files(__name__).joinpath("page.css").read_bytes, "text/css"),
    "/review.js": (lambda: review.script().encode(), "text/javascript"),
    "/review.css": (lambda: review.style().encode(), "text/css"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    # Without this, any site that the operator visits could embed the pictures.
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def _jpeg_response(image: np.ndarray) -> web.Response:
    return web.Response(body=small_jpeg(image, WIDEST_IMAGE, quality=JPEG_QUALITY), content_type="image/jpeg")


def _recording(camera: PageCamera, count: int, known_revision: str | None) -> dict[str, Any]:
    """Return a camera's summary, with its latest events and its regions unless the page has those already."""
    summary = read_summary(camera.folder)
    size = summary["width"], summary["height"]
    region_size = camera.status().region_size or size
    revision = f"{revision_of(camera.folder)} {size} {region_size}"
    if revision == known_revision:
        return summary
    events, is_complete = read_events(camera.folder, count, size) if size[0] else ([], True)
    return summary | {
        "revision": revision,
        "events": events,
        "isComplete": is_complete,
        "regions": regions_for_page(camera.settings.subset(RegionSettings), region_size)
        + drawn_shapes(camera)
        if size[0]
        else [],
        "noEventsText": "There are no recorded events."
        if "events" in camera.settings.write
        else "This run records no events. Add events or clips to --write.",
        "instructions": _region_instructions(camera),
    }


def _region_instructions(camera: PageCamera) -> str:
    """Return where the region editor's lines go, and what to restart."""
    place, command = "your config file", "with --config and that file, and"
    if camera.cameras_file:
        name = json.dumps(camera.settings.name, ensure_ascii=False)
        place, command = f"{camera.cameras_file.name}, in the [[camera]] table with name = {name}", "cameras"
    return (
        f"Put these lines in {place}, in place of any with the same keys there. "
        f"Then restart stream-rpca {command} without --watch, --ignore, --line or --zone, "
        "which override the file."
    )


class Page:
    """The web server. It runs on its own thread from construction until ``close``.

    Attributes:
        url: Where it listens.
    """

    def __init__(self, access: Access, cameras: Sequence[PageCamera]) -> None:
        self._access, self._cameras = access, cameras
        self._registry = registry_of(cameras)
        family = socket.AF_INET6 if ":" in access.host else socket.AF_INET
        try:
            listener = socket.create_server((access.host, access.port), family=family)
        except OSError as error:
            reason = (error.strerror or "").partition(" (")[0]
            raise SettingError(
                f"The page can't listen on {access.host}:{access.port} ({reason}). Give --serve another port."
            ) from None
        host = f"[{access.host}]" if ":" in access.host else access.host
        self.url = f"http://{host}:{listener.getsockname()[1]}/"
        self._loop = asyncio.new_event_loop()
        self._closed = asyncio.Event()
        self._thread = threading.Thread(target=self._run, args=[listener], name="page", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._closed.set)
        self._thread.join(CLOSE_WAIT)

    def _run(self, listener: socket.socket) -> None:
        self._loop.run_until_complete(self._serve(listener))
        self._loop.close()

    async def _serve(self, listener: socket.socket) -> None:
        application = web.Application(middlewares=[self._guard])
        application.add_routes(
            [
                *(web.get(route, self._file) for route in _FILES),
                web.get("/status.json", self._status),
                web.get(_CAMERA + "/{view:picture|mask|background}.jpg", self._image),
                web.get(_CAMERA + "/counts.json", self._counts),
                web.get(_CAMERA + "/scene", self._scene),
                web.get(_CAMERA + "/{which:events|latest}.json", self._events),
                web.get(
                    rf"{_CAMERA}/{EVENTS_FOLDER}/{{name:(?:event|alert)-{STAMP_PATTERN}\.(?:jpg|mp4)}}",
                    self._event_file,
                ),
                web.get("/healthz", self._health),
                web.get("/metrics", self._metrics),
            ]
        )
        # aiohttp logs a malformed request with a traceback that quotes it, token and all.
        silent = logging.Logger("page", logging.CRITICAL)
        runner = web.AppRunner(application, access_log=None, logger=silent, shutdown_timeout=CLOSE_WAIT / 2)
        await runner.setup()
        await web.SockSite(runner, listener).start()
        await self._closed.wait()
        await runner.cleanup()

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if not self._access.allows_host(request.headers.get("Host", "")):
            raise web.HTTPForbidden(text="Open this page as localhost or 127.0.0.1.")
        if not self._access.allows_login(request.headers.get("Authorization", "")):
            # The page's own polling gets no challenge, which would open a login box every second.
            challenge = {"WWW-Authenticate": 'Basic realm="stream-rpca", charset="UTF-8"'}
            raise web.HTTPUnauthorized(
                text="Give the token as the password, with any user name.",
                headers={} if "X-Requested-With" in request.headers else challenge,
            )
        response = await handler(request)
        response.headers.update(_HEADERS)
        return response

    async def _file(self, request: web.Request) -> web.Response:
        read, kind = _FILES[request.path]
        return web.Response(body=read(), content_type=kind, charset="utf-8")

    async def _status(self, _: web.Request) -> web.Response:
        return web.json_response([dataclasses.asdict(camera.status()) for camera in self._cameras])

    def _camera(self, request: web.Request) -> PageCamera:
        wanted = request.match_info["camera"]
        for number, camera in enumerate(self._cameras):
            if wanted == f"@{camera.status().name}" or (wanted.isdecimal() and int(wanted) == number):
                return camera
        raise web.HTTPNotFound(text="There is no such camera.")

    async def _events(self, request: web.Request) -> web.Response:
        count = MOST_EVENTS if request.match_info["which"] == "events" else LATEST_EVENTS
        known = request.query.get("known")
        return web.json_response(await asyncio.to_thread(_recording, self._camera(request), count, known))

    async def _counts(self, request: web.Request) -> web.Response:
        camera, now = self._camera(request), time.time()
        try:
            since = float(request.query.get("since", now - now % 86400))
        except ValueError:
            since = 0
        if not now - 2 * 86400 < since < now + 86400:
            raise web.HTTPBadRequest(text="since must be a Unix time within the last two days.")
        return web.json_response(await asyncio.to_thread(todays_counts, camera, since, now))

    async def _event_file(self, request: web.Request) -> web.FileResponse:
        name = request.match_info["name"]
        if (path := file_within(self._camera(request).folder, EVENTS_FOLDER, name)) is None:
            raise web.HTTPNotFound(text="There is no such file. It may have been deleted as old.")
        kind = "image/jpeg" if name.endswith(".jpg") else "video/mp4"
        return web.FileResponse(path, headers={"Content-Type": kind})

    async def _image(self, request: web.Request) -> web.Response:
        image = self._camera(request).image(cast(PageImage, request.match_info["view"]))
        if image is None:
            raise web.HTTPNotFound(text="There is no such picture yet.")
        return _jpeg_response(image)

    async def _scene(self, request: web.Request) -> web.StreamResponse:
        """Return the picture to draw regions on: from the camera if it has one, or else from its folder."""
        camera = self._camera(request)
        for view in ("background", "picture"):
            if (image := camera.image(view)) is not None:
                return _jpeg_response(image)
        if path := await asyncio.to_thread(saved_scene, camera.folder):
            return web.FileResponse(path)
        raise web.HTTPNotFound(text="There is no picture of the scene yet.")

    async def _health(self, _: web.Request) -> web.Response:
        states = {status.name: status.state for status in (camera.status() for camera in self._cameras)}
        return web.json_response(states, status=200 if set(states.values()) == {"live"} else 503)

    async def _metrics(self, _: web.Request) -> web.Response:
        return web.Response(
            body=generate_latest(self._registry), headers={"Content-Type": CONTENT_TYPE_LATEST}
        )
