"""Keeps the console's picture of the map up to date, by way of the mapper's process."""

import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Iterable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any

from fieldfleet.errors import InputError
from fieldfleet.messages import Parameters, Reading
from fieldfleet.mission import Mission
from fieldfleet.station.console.mapper import MapRequest, pack_mission

WATCHED_SECONDS = 1.0
UNWATCHED_SECONDS = 10.0  # for the history of the claimed error
REST_PER_WORK = 3
ENDED = "the process that draws it has ended. Commands and the log are not affected"
LAUNCH = "import sys; sys.path[:] = sys.argv[1:]; from fieldfleet.station.console.mapper import main; main()"


class LiveMap:
    """`add` never waits. `picture` is replaced whole, so any thread may read it."""

    def __init__(self, log: Path | None) -> None:
        self.picture: dict[str, Any] = {"version": 0, "readings": 0, "time": None}
        self.trouble: str | None = None
        self._log = log
        self._lock = threading.Lock()
        self._mission: Mission | None = None
        self._next = MapRequest(0.0, None, log, [], [], None)
        self._downloads: queue.SimpleQueue[tuple[int, Future[bytes]]] = queue.SimpleQueue()
        self._watched_at = -UNWATCHED_SECONDS
        self._has_ended = False
        # In a session of its own, so that Ctrl-C does not reach it. It ends when its input does.
        self._process = subprocess.Popen(
            [sys.executable, "-c", LAUNCH, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={"OMP_NUM_THREADS": "1", **os.environ},
            start_new_session=True,
        )
        self._thread = threading.Thread(target=self._keep_drawing, daemon=True)

    def add(self, now: float, mission: Mission, readings: Iterable[Reading], parameters: Iterable[Parameters]) -> None:
        if self._has_ended:
            return
        changed = None if mission is self._mission else pack_mission(mission)
        self._mission = mission
        with self._lock:
            self._next.readings.extend(readings)
            self._next.parameters.extend(parameters)
            self._next = self._next._replace(now=now, mission=changed or self._next.mission)
        if self._thread.ident is None:
            self._thread.start()

    @property
    def is_watched(self) -> bool:
        return time.monotonic() - self._watched_at < UNWATCHED_SECONDS

    def note_watched(self) -> None:
        self._watched_at = time.monotonic()

    def download(self, quantity: int) -> Future[bytes]:
        """That quantity's GeoTIFF, from all that has been heard by now."""
        if self._has_ended:
            raise InputError(ENDED)
        self._downloads.put((quantity, result := Future[bytes]()))
        return result

    def close(self) -> None:
        self._has_ended = True
        self._process.kill()
        self._process.wait()
        for stream in filter(None, (self._process.stdin, self._process.stdout)):
            with suppress(OSError):
                stream.close()

    def _keep_drawing(self) -> None:
        drawn_at = -UNWATCHED_SECONDS
        work = 0.0
        while not self._has_ended:
            rest = max(WATCHED_SECONDS if self.is_watched else UNWATCHED_SECONDS, REST_PER_WORK * work)
            if (began := time.monotonic()) - drawn_at >= rest:
                self._draw()
                drawn_at = time.monotonic()
                work = drawn_at - began if self.picture["readings"] and self.picture["version"] > 1 else 0.0
            with suppress(queue.Empty):
                quantity, result = self._downloads.get(timeout=0.1)
                if result.set_running_or_notify_cancel():
                    try:
                        result.set_result(self._ask(quantity))
                    except InputError as error:
                        result.set_exception(error)

    def _draw(self) -> None:
        try:
            self.picture = {**self._ask(None), "version": self.picture["version"] + 1}
            self.trouble = None
        except InputError as error:
            self.trouble = f"The map cannot be drawn: {error}"

    def _ask(self, download: int | None) -> Any:
        with self._lock:
            request = self._next._replace(download=download)
            self._next = MapRequest(request.now, None, self._log, [], [], None)
        requests = self._process.stdin
        assert requests and self._process.stdout
        try:
            pickle.dump(request, requests)
            requests.flush()
            reply = pickle.load(self._process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self._has_ended = True
            raise InputError(ENDED) from None
        if isinstance(reply, InputError):
            raise reply
        return reply
