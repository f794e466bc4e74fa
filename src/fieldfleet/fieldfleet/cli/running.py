"""Runs a mission on a back end, and saves what there is however the run ends."""

import gc
import signal
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from fieldfleet.cli.describe import describe_run
from fieldfleet.cli.extras import load_extra
from fieldfleet.cli.signals import StopSignals
from fieldfleet.errors import InputError, blame, suggest
from fieldfleet.io.folder import check_run_folder
from fieldfleet.io.run import Run, save_somewhere
from fieldfleet.mission import Mission, load_mission
from fieldfleet.mission.document import parse_assignments
from fieldfleet.scoring.record import INTERRUPTED, Record
from fieldfleet.scoring.watch import ExcitationWatch
from fieldfleet.settings.plugins import installed
from fieldfleet.settings.units import readable
from fieldfleet.sim.limits import check_limits
from fieldfleet.station.console.options import ConsoleOptions

Backend = Callable[..., None]  # it takes the record, a function to call between steps, and perhaps `watch`
SECONDS_PER_STATUS = 0.5


def prepare(name: str, assignments: Sequence[str]) -> Mission:
    gc.freeze()  # the libraries stay, so no later sweep need visit them, nor the one at exit
    mission = load_mission(name, parse_assignments(assignments))
    with blame(name):
        check_limits(mission)
    return mission


def run_mission(
    mission: Mission, backend_name: str, folder: Path, overwrite: bool, watch: ConsoleOptions | None = None
) -> None:
    backend = _find_backend(backend_name)
    check_run_folder(folder, overwrite)
    if watch:
        from fieldfleet.station.console.console import check_console

        check_console(watch, mission)
        backend = partial(backend, watch=watch)
        length = readable(mission.duration, "time")
        print(f"This rehearsal lasts up to {length}. Ctrl-C ends it sooner, and saves the run.", file=sys.stderr)
    for note in mission.notes:
        print(note, file=sys.stderr)
    record = Record(mission, backend_name)
    signals = StopSignals()
    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    excitation = ExcitationWatch(record)
    next_look = 0.0
    failure: BaseException | None = None

    status = TextColumn("{task.fields[status]}")
    # The console shows the time left, and a bar would be drawn over its address.
    with Progress(*columns, status, console=Console(stderr=True), disable=bool(watch)) as progress:
        task = progress.add_task("Starting", total=mission.duration, status="")

        def on_progress() -> None:
            if signals.received:  # only here, between steps, is the record whole
                raise KeyboardInterrupt
            stage = "Sharing" if record.time > mission.duration else "Surveying" if record.time else "Starting"
            progress.update(task, completed=record.surveyed, description=stage)
            nonlocal next_look
            if time.monotonic() > next_look:
                progress.update(task, status=excitation.status())
                next_look = time.monotonic() + SECONDS_PER_STATUS

        try:
            backend(record, on_progress)
        except InputError:
            raise
        except KeyboardInterrupt:
            record.stopped = INTERRUPTED
            failure = SystemExit(128 + (signals.received or [signal.SIGINT])[0])
        except Exception as error:
            record.stopped = str(error) or type(error).__name__
            failure = error
        signals.saving = True
        progress.update(task, description="Drawing maps", status=excitation.status())
        run = Run(record)
        saved_in = save_somewhere(run, folder, overwrite)
        progress.update(task, description="Stopped" if failure else "Done")

    if saved_in != folder:
        print(f"{folder} could no longer be used, so the run is in {saved_in}.", file=sys.stderr)
    print(describe_run(run.summary, saved_in))
    if failure:
        raise failure


def _find_backend(name: str) -> Backend:
    backends = installed("backends")
    if name not in (*backends, "ros", "gazebo"):
        raise InputError(f"--backend: '{name}' is not known; {suggest(name, backends)}")
    return load_extra("backends", name, f"--backend {name}")
