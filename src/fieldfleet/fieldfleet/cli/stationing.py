"""`fieldfleet station`: follows a real team until it is ended, and then writes the run folder."""

import math
from contextlib import closing
from pathlib import Path

from fieldfleet.cli.commanding import connect, show
from fieldfleet.cli.describe import describe_run
from fieldfleet.cli.extras import has_extra, load_extra
from fieldfleet.cli.signals import StopSignals
from fieldfleet.findings import News
from fieldfleet.io.run import Run, save_somewhere
from fieldfleet.messages import STATION
from fieldfleet.mission.load import load_for_hardware
from fieldfleet.mission.logs import usual_log
from fieldfleet.station.console.options import ConsoleOptions
from fieldfleet.station.field import FieldStation, new_run_folder

SECONDS_PER_REPORT = 1.0
GRACE_SECONDS = 5.0  # before anybody is said to be missing


def run_station(path: str, out: Path | None, log: Path | None, sim_time: bool, console: ConsoleOptions) -> None:
    mission = load_for_hardware(path)
    if mission.link.type == "ros" or sim_time or has_extra("hardware", "station"):
        subject = "--sim-time" if sim_time else "link: {type: ros}, the default"
        load_extra("hardware", "station", subject)(path, out, log, sim_time, console)  # it does not return
    folder = new_run_folder(out)
    news = News()
    with connect(mission) as connection:
        station = FieldStation(
            mission, log.expanduser() if log else usual_log(mission, STATION), connection.transport, console
        )
        signals = StopSignals()
        next_report = connection.now + GRACE_SECONDS

        def step() -> bool:
            nonlocal next_report
            station.step(connection.now)
            if connection.now >= next_report:
                next_report = connection.now + SECONDS_PER_REPORT
                show(news.among(station.findings()))
            return bool(signals.received)

        try:
            with closing(station):
                connection.listen(math.inf, step)
        finally:
            signals.saving = True
            save_station(station, folder)


def save_station(station: FieldStation, folder: Path) -> None:
    if record := station.record():
        print("Writing the run folder...", flush=True)
        run = Run(record)
        print(describe_run(run.summary, save_somewhere(run, folder, overwrite=False)))
    else:
        print("No readings were heard, so there is no run folder.")
