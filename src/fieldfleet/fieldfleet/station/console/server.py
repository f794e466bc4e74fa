"""The console's web server. It has a thread of its own, and only passes on what other threads have made ready."""

import asyncio
import json
import socket
import threading
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

from aiohttp import web

from fieldfleet.errors import InputError
from fieldfleet.report import ASSETS as REPORT_ASSETS
from fieldfleet.station.console.access import has_token, refusal
from fieldfleet.station.console.backdrop import Backdrop
from fieldfleet.station.console.live_map import LiveMap
from fieldfleet.station.console.tracks import TrackLog

ASSETS = Path(__file__).with_name("assets")
DEBIAN_LEAFLET = Path("/usr/share/javascript/leaflet")
TILE_SERVER = "https://tile.openstreetmap.org"
COMMAND_SECONDS = 10.0  # one that is held up for longer must not move a robot when nobody expects it
MOVING_KINDS = ("start", "home", "look")
DOWNLOAD_SECONDS = 120.0
HEADERS = {
    "Content-Security-Policy": f"default-src 'self'; img-src 'self' data: {TILE_SERVER}; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class Served(Protocol):
    """What the server needs of the console."""

    site: dict[str, Any]
    state: dict[str, Any]  # its `stamp` is when it was made, by `time.monotonic`
    token: str
    backdrop: Backdrop | None
    live_map: LiveMap
    tracks: TrackLog

    def ask(self, request: dict[str, Any]) -> Future[None]: ...


class ConsoleServer:
    """Anybody who can reach it may watch. Only a holder of the token may command."""

    def __init__(self, console: Served, listener: socket.socket, listen: str, leaflet: Path) -> None:
        self._console = console
        self._listen = listen
        self._pauses: dict[str | None, float] = {}  # when the last came, by the robot's name; None is for all
        files = {path.name: path for path in ASSETS.iterdir()}
        files |= {name: REPORT_ASSETS / name for name in ("format.js", "charts.js")}
        self._files = files | {name: leaflet / name for name in ("leaflet.js", "leaflet.css")}

        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            return await self._guard(request, handler)

        app = web.Application(middlewares=[guard])
        app.add_routes(
            [
                web.get("/state", self._state),
                web.get("/site", self._site),
                web.get("/map", self._map),
                web.get("/backdrop", self._backdrop),
                web.get("/download", self._download),
                web.post("/command", self._command),
                web.get("/{name:.*}", self._file),
            ]
        )
        self._loop = asyncio.new_event_loop()
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5)
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        asyncio.run_coroutine_threadsafe(self._start(listener), self._loop).result()

    def close(self) -> None:
        asyncio.run_coroutine_threadsafe(self._runner.cleanup(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _start(self, listener: socket.socket) -> None:
        await self._runner.setup()
        await web.SockSite(self._runner, listener).start()

    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            reason = refusal(request.headers, self._listen)
            response = web.Response(status=403, text=reason) if reason else await handler(request)
        except InputError as error:
            response = web.Response(status=422, text=str(error))
        response.headers.update(HEADERS)
        return response

    async def _file(self, request: web.Request) -> web.StreamResponse:
        path = self._files.get(request.match_info["name"] or "console.html")
        return web.FileResponse(path) if path else web.Response(status=404, text="There is no such page.")

    async def _state(self, request: web.Request) -> web.Response:
        console = self._console
        console.live_map.note_watched()
        state = console.state
        return _json(
            {
                **state,
                "age": time.monotonic() - state["stamp"],
                "mayCommand": has_token(request.headers, console.token),
                "siteVersion": console.site["version"],
                "mapVersion": console.live_map.picture["version"],
                "mapTrouble": console.live_map.trouble,
                "tracks": console.tracks.since(request.query.get("tracks", "")),
            }
        )

    async def _site(self, _: web.Request) -> web.Response:
        return _json(self._console.site)

    async def _map(self, _: web.Request) -> web.Response:
        return _json(self._console.live_map.picture)

    async def _backdrop(self, _: web.Request) -> web.Response:
        if not (backdrop := self._console.backdrop):
            return web.Response(status=404, text="There is no backdrop.")
        return web.Response(body=backdrop.picture, content_type="image/webp")

    async def _download(self, request: web.Request) -> web.Response:
        names = [quantity["name"] for quantity in self._console.site["quantities"]]
        if (name := request.query.get("quantity", names[0])) not in names:
            raise InputError(f"the mission's quantities are {', '.join(names)}")
        try:
            made = asyncio.wrap_future(self._console.live_map.download(names.index(name)))
            return web.Response(body=await asyncio.wait_for(made, DOWNLOAD_SECONDS), content_type="image/tiff")
        except asyncio.TimeoutError:
            return web.Response(status=503, text="the map was not drawn in time. Try again")

    async def _command(self, request: web.Request) -> web.Response:
        if not has_token(request.headers, self._console.token):
            return web.Response(
                status=401,
                text=(
                    "this page may only watch. To give commands, open the link that the station printed, which holds "
                    "the token"
                ),
            )
        try:
            asked = json.loads(await request.read())
        except (ValueError, RecursionError):
            asked = None
        if not isinstance(asked, dict):
            raise InputError("a command is a JSON object")
        is_pause = asked.get("kind") == "pause"  # it is never too late to stop
        robot = None if asked.get("robot") is None else str(asked["robot"])
        headers = {}
        if is_pause:
            self._pauses[robot] = time.monotonic()
            headers["Paused-At"] = repr(self._pauses[robot])
        else:
            self._check_timely(asked, robot)
        done = self._console.ask(asked)
        waiting = asyncio.wrap_future(done)
        await asyncio.wait([waiting], timeout=COMMAND_SECONDS)
        if is_pause and not done.done():
            text = "the station is held up, and will send the pause as soon as it can"
            return web.Response(status=202, text=text, headers=headers)
        if done.cancel():
            return web.Response(status=503, text="the station is held up, so the command was not sent. Give it again")
        await waiting
        return web.Response(status=204, headers=headers)

    def _check_timely(self, asked: dict[str, Any], robot: str | None) -> None:
        """Requests overtake each other, and one that was pressed before a pause must not undo it."""
        seen = asked.get("seen", time.monotonic())  # the stamp of the state that the operator was looking at
        if not (isinstance(seen, float) and abs(time.monotonic() - seen) < COMMAND_SECONDS):
            raise InputError("the page was out of date. Check the team, and give the command again")
        pauses = [at for name, at in self._pauses.items() if None in (name, robot) or name == robot]
        if asked.get("kind") in MOVING_KINDS and any(seen < at for at in pauses):
            raise InputError(
                "a pause has been given since this page last updated. Check the team, and give the command again"
            )


def find_leaflet() -> Path:
    """rosdep has no key for it, so after a colcon build the user must install one of the two."""
    with suppress(ImportError):
        from xstatic.pkg import leaflet

        return Path(leaflet.BASE_DIR)
    if not DEBIAN_LEAFLET.is_dir():
        raise InputError(
            "the console needs the map library Leaflet, which rosdep cannot install. "
            "Run `sudo apt install libjs-leaflet`, or `pip install XStatic-Leaflet`."
        )
    return DEBIAN_LEAFLET


def _json(document: dict[str, Any]) -> web.Response:
    response = web.Response(text=json.dumps(document, separators=(",", ":")), content_type="application/json")
    response.enable_compression()
    return response
