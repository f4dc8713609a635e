"""The live page, /healthz and /metrics. It only shows: no request changes anything."""

import asyncio
import dataclasses
import logging
import socket
import threading
from collections.abc import Sequence
from importlib.resources import files
from typing import cast

import cv2
from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from stream_rpca.errors import SettingError
from stream_rpca.live.status import PageCamera, PageImage
from stream_rpca.live.web.access import Access
from stream_rpca.live.web.metrics import registry_of
from stream_rpca.live.web.recorded import MOST_EVENTS, file_within, recording
from stream_rpca.sinks import review
from stream_rpca.sinks.retention import EVENTS_FOLDER, STAMP_PATTERN

WIDEST_IMAGE = 960
"""Pixels. Encoding more would take time from the cameras."""
JPEG_QUALITY = 80
CLOSE_WAIT = 0.2
"""Seconds."""
LATEST_EVENTS = 6
"""Under each camera's pictures."""

_CAMERA = r"/cameras/{number:\d{1,4}}"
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


class Page:
    """Serves from a thread of its own, from construction until ``close``.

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
                web.get(_CAMERA + "/{which:events|latest}.json", self._events),
                web.get(
                    rf"{_CAMERA}/{EVENTS_FOLDER}/{{name:event-{STAMP_PATTERN}\.(?:jpg|mp4)}}",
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
            raise web.HTTPUnauthorized(
                text="Give the token as the password, with any user name.",
                headers={"WWW-Authenticate": 'Basic realm="stream-rpca", charset="UTF-8"'},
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
        if (number := int(request.match_info["number"])) >= len(self._cameras):
            raise web.HTTPNotFound(text="There is no such camera.")
        return self._cameras[number]

    async def _events(self, request: web.Request) -> web.Response:
        count = MOST_EVENTS if request.match_info["which"] == "events" else LATEST_EVENTS
        return web.json_response(await asyncio.to_thread(recording, self._camera(request).folder, count))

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
        if image.shape[1] > WIDEST_IMAGE:
            height = max(1, image.shape[0] * WIDEST_IMAGE // image.shape[1])
            image = cv2.resize(image, (WIDEST_IMAGE, height), interpolation=cv2.INTER_AREA)
        jpeg = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1]
        return web.Response(body=jpeg.tobytes(), content_type="image/jpeg")

    async def _health(self, _: web.Request) -> web.Response:
        states = {status.name: status.state for status in (camera.status() for camera in self._cameras)}
        return web.json_response(states, status=200 if set(states.values()) == {"live"} else 503)

    async def _metrics(self, _: web.Request) -> web.Response:
        return web.Response(
            body=generate_latest(self._registry), headers={"Content-Type": CONTENT_TYPE_LATEST}
        )
