"""Joins the desk, the web server and the live map."""

import queue
import secrets
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from fieldfleet.errors import InputError, describe, needing
from fieldfleet.findings import Finding
from fieldfleet.messages import Parameters, Reading
from fieldfleet.mission import Mission
from fieldfleet.station.console.access import address_of, kept_token, open_socket
from fieldfleet.station.console.backdrop import read_backdrop
from fieldfleet.station.console.documents import site_document, state_document
from fieldfleet.station.console.live_map import LiveMap
from fieldfleet.station.console.options import ConsoleOptions
from fieldfleet.station.console.requests import carry_out
from fieldfleet.station.console.tracks import TrackLog
from fieldfleet.station.desk import Desk
from fieldfleet.storage.log import LogReader

SECONDS_PER_STATE = 0.2
FAREWELL_SECONDS = 1.2  # for an open page to learn that the station was ended on purpose


def find_libraries() -> Path:
    """Leaflet's folder. Raises `InputError` if it or the web server is not installed."""
    with needing("aiohttp", "the console"):
        from fieldfleet.station.console.server import find_leaflet
    return find_leaflet()


def check_console(options: ConsoleOptions, mission: Mission) -> None:
    """Raises `InputError` for whatever would stop it being served."""
    find_libraries()
    open_socket(options).close()
    if options.backdrop:
        read_backdrop(options.backdrop, mission)


class Console:
    """Serves from the moment that it is made, and prints where. All but `ask` belongs to the desk's thread."""

    def __init__(
        self, desk: Desk, options: ConsoleOptions, log: Path | None = None, examine: Callable[[], list[Finding]] = list
    ) -> None:
        """A real station has a `log`, which holds the run so far, and can `examine` itself."""
        leaflet = find_libraries()
        from fieldfleet.station.console.server import ConsoleServer

        self._desk = desk
        self._examine = examine
        self._requests: queue.SimpleQueue[tuple[dict[str, Any], Future[None]]] = queue.SimpleQueue()
        self._mission = desk.mission
        self._session = secrets.token_hex(4)
        self.backdrop = read_backdrop(options.backdrop, desk.mission) if options.backdrop else None
        listener = open_socket(options)
        self.token = kept_token(log and log.with_name(f"{log.name}-token"))
        link = f"{address_of(listener)}#{self.token}"
        self.tracks = TrackLog(desk.mission)
        self.tracks.add(LogReader(log).poses() if log else ())
        self.live_map = LiveMap(log)
        self.site = site_document(desk.mission, self.backdrop, self._session)
        self.state: dict[str, Any] = {}
        self._publish()
        self._server = ConsoleServer(self, listener, options.listen, leaflet)
        print(f"The console is at {link}", flush=True)

    def ask(self, request: dict[str, Any]) -> Future[None]:
        self._requests.put((request, done := Future[None]()))
        return done

    def attend(self) -> None:
        """Carries out what the pages have asked for, and publishes the state if that is due."""
        while not self._requests.empty():
            request, done = self._requests.get()
            if done.set_running_or_notify_cancel():
                try:
                    carry_out(self._desk, request)
                except Exception as error:  # no drawing, however odd, may end the station
                    done.set_exception(error if isinstance(error, InputError) else InputError(describe(error, None)))
                else:
                    self._publish()
                    done.set_result(None)
        if time.monotonic() - self.state["stamp"] >= SECONDS_PER_STATE:
            self._publish()

    def show(self, readings: Iterable[Reading], parameters: Iterable[Parameters]) -> None:
        """After each of the desk's steps, with what is new."""
        desk = self._desk
        self.tracks.add(desk.team.poses.items())
        self.live_map.add(desk.now, desk.mission, readings, parameters)

    def close(self) -> None:
        self.state = {**self.state, "hasEnded": True}
        if self.live_map.is_watched:
            time.sleep(FAREWELL_SECONDS)
        self._server.close()
        self.live_map.close()

    def _publish(self) -> None:
        desk = self._desk
        if desk.mission is not self._mission:
            self._mission = desk.mission
            self.site = site_document(desk.mission, self.backdrop, self._session)
        cautions = [*desk.team.cautions(desk.now), *(finding for finding in self._examine() if finding.level)]
        self.state = {**state_document(desk, cautions), "stamp": time.monotonic(), "hasEnded": False}
