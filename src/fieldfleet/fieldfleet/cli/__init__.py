"""The `fieldfleet` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import gc
import io
import os
import sys
from pathlib import Path
from typing import Annotated, Optional

import typer

from fieldfleet.cli.mapping import compare_logs, map_logs
from fieldfleet.destinations import writing_to
from fieldfleet.errors import InputError, RunError
from fieldfleet.station.console.options import LOOPBACK, ConsoleOptions

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

MissionName = Annotated[
    str,
    typer.Argument(
        metavar="MISSION", help="A mission file, or the name of an example, such as lake, shallows or leak."
    ),
]
MissionFile = Annotated[str, typer.Argument(metavar="MISSION", help="The mission file, with the team key beside it.")]
LogFile = Annotated[
    Optional[Path],
    typer.Option(metavar="FILE", help="Where to save the readings. Default: in ~/.local/state/fieldfleet."),
]
SimTime = Annotated[bool, typer.Option("--sim-time", help="Follow /clock, from a bag or your own simulator.")]
Port = Annotated[
    Optional[int],
    typer.Option(metavar="N", min=0, max=65535, help="The console's port. Default: 8470, or any that is free."),
]
Listen = Annotated[
    Optional[str],
    typer.Option(
        metavar="ADDRESS",
        help="Serve the console on this address, so that a phone can reach it. Default: this computer only.",
    ),
]
BackdropFile = Annotated[
    Optional[Path], typer.Option(metavar="FILE", help="A GeoTIFF to show under the console's map.")
]
Assignments = Annotated[
    Optional[list[str]],
    typer.Option(
        "--set", metavar="KEY.PATH=VALUE", help="Change one key of the mission, as in fleet.count=4. May be repeated."
    ),
]


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(f"fieldfleet {metadata.version('fieldfleet')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """A team of robots maps a changing field."""


@app.command()
def new(file: Annotated[Path, typer.Argument(help="Where to write it.")] = Path("mission.yaml")) -> None:
    """Write a starter mission."""
    with writing_to(file, "Name a new file."):
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("xb") as target:
            schema = Path(__file__).parents[1] / "mission" / "mission.schema.json"
            target.write(f"# yaml-language-server: $schema={schema.as_uri()}\n".encode())
            target.write(Path(__file__).with_name("starter.yaml").read_bytes())
    print(f"Wrote {file}. Edit it, then: fieldfleet run {file} --out runs/first")


@app.command()
def check(mission: MissionName, assignments: Assignments = None) -> None:
    """Check a mission file, and say what it would do."""
    from fieldfleet.cli.describe import describe_mission
    from fieldfleet.cli.running import prepare

    print(describe_mission(prepare(mission, assignments or [])))


@app.command()
def run(
    mission: MissionName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The run folder to write.")],
    backend: Annotated[
        str, typer.Option(help="sim is the fast simulator, ros runs real ROS 2 nodes, and gazebo adds physics.")
    ] = "sim",
    assignments: Assignments = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a run that is already in DIR.")] = False,
    watch: Annotated[bool, typer.Option("--watch", help="Run in real time, and serve the console.")] = False,
    port: Port = None,
    listen: Listen = None,
    backdrop: BackdropFile = None,
) -> None:
    """Rehearse a mission in simulation, and write its report."""
    from fieldfleet.cli.running import prepare, run_mission

    if not watch and (port is not None or listen or backdrop):
        raise InputError("--port, --listen and --backdrop are for the console. Add --watch.")
    console = ConsoleOptions(port, listen or LOOPBACK, backdrop) if watch else None
    run_mission(prepare(mission, assignments or []), backend, out, overwrite, console)


app.command("map")(map_logs)
app.command("compare")(compare_logs)


@app.command()
def plan(
    mission: MissionName,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .geojson, a .csv, or a QGroundControl .plan per robot.")],
    sites: Annotated[
        Optional[int],
        typer.Option(metavar="N", min=1, max=100, help="Write the best places for N fixed sensors instead."),
    ] = None,
    assignments: Assignments = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files that are already there.")] = False,
) -> None:
    """Export the routes, for an autopilot or a GIS."""
    from fieldfleet.cli.planning import export

    print(export(mission, assignments or [], out, sites, overwrite))


@app.command()
def study(
    mission: MissionName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The study folder. Runs that are already there are reused.")],
    vary: Annotated[
        Optional[list[str]], typer.Option(metavar="KEY=A,B", help="Try each value. Repeat it for every combination.")
    ] = None,
    variants: Annotated[
        Optional[Path], typer.Option(metavar="FILE", help="A YAML file of named variants to try.")
    ] = None,
    seeds: Annotated[
        int, typer.Option(metavar="N", min=1, max=10_000, help="How many seeds to run each variant on.")
    ] = 10,
    assignments: Assignments = None,
    workers: Annotated[
        Optional[int],
        typer.Option(metavar="N", min=1, max=256, help="How many to run at once. Default: one for each core."),
    ] = None,
    scheduler: Annotated[Optional[str], typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Run again the variants that have changed.")] = False,
) -> None:
    """Compare variants of a mission over many seeds."""
    from fieldfleet.cli.studying import run_study
    from fieldfleet.study.design import design_study

    run_study(design_study(mission, assignments or [], vary or [], variants, seeds), out, workers, scheduler, overwrite)


@app.command()
def size(
    mission: MissionName,
    rmse: Annotated[
        Optional[float], typer.Option(metavar="E", help="The map's error to reach, in the quantity's unit.")
    ] = None,
    clarity: Annotated[
        Optional[float], typer.Option(metavar="Q", help="Or the mean of 1 / (1 + variance) to reach.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    plot: Annotated[
        Optional[Path], typer.Option(metavar="FILE", help="Plot accuracy against fleet size, in a .png, .pdf or .svg.")
    ] = None,
    paper_only: Annotated[
        bool, typer.Option("--paper-only", help="Give only a quick, optimistic count, for robots of unlimited speed.")
    ] = False,
    assignments: Assignments = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the plot if it exists.")] = False,
) -> None:
    """Say how many robots a target accuracy needs."""
    from fieldfleet.cli.sizing import size_mission

    size_mission(mission, assignments or [], rmse, clarity, as_json, plot, paper_only, overwrite)


@app.command()
def learn(
    fields: Annotated[list[Path], typer.Argument(metavar="FIELD...", help="NetCDF files or run folders of one site.")],
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The model file to write.")],
    variable: Annotated[
        Optional[str], typer.Option(metavar="NAME", help="The variable to learn. Default: the file's only field.")
    ] = None,
    rank: Annotated[
        Optional[int],
        typer.Option(metavar="R", help="How many DMD modes to keep. Default: chosen by cross-validation."),
    ] = None,
    damping: Annotated[
        Optional[float],
        typer.Option(metavar="A", help="A factor on each DMD step, up to 1. Default: chosen by cross-validation."),
    ] = None,
    until: Annotated[Optional[str], typer.Option(metavar="DATE", help="Use only the frames before this.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace MODEL if it exists.")] = False,
) -> None:
    """Learn a model of a site from its past maps."""
    from fieldfleet.cli.learning import learn_model

    print(learn_model(fields, variable, rank, damping, until, out, overwrite))


@app.command()
def key(file: Annotated[Path, typer.Argument(help="Where to write it.")] = Path("team.key")) -> None:
    """Make the key that signs a real team's messages."""
    from fieldfleet.team.key import write_key

    write_key(file)
    print(f"Wrote {file}. Keep it secret, and put a copy beside the mission on each robot and the station.")


@app.command()
def robot(
    mission: MissionFile,
    name: Annotated[str, typer.Argument(help="This robot's name in the mission.")],
    log: LogFile = None,
    sim_time: SimTime = False,
) -> None:
    """Run one real robot. It senses and shares at once, and drives when it is started."""
    from fieldfleet.cli.extras import load_extra

    load_extra("hardware", "robot", "this command")(mission, name, log, sim_time)


@app.command()
def station(
    mission: MissionFile,
    out: Annotated[Optional[Path], typer.Option(metavar="DIR", help="The run folder. Default: in runs/.")] = None,
    log: LogFile = None,
    sim_time: SimTime = False,
    port: Port = None,
    listen: Listen = None,
    backdrop: BackdropFile = None,
) -> None:
    """Follow a real team, and serve the console. Ctrl-C writes the run folder."""
    from fieldfleet.cli.stationing import run_station

    run_station(mission, out, log, sim_time, ConsoleOptions(port, listen or LOOPBACK, backdrop))


@app.command()
def status(
    mission: MissionFile,
    wait: Annotated[float, typer.Option(min=1, max=30, help="Seconds to wait for robots not yet heard.")] = 10,
) -> None:
    """Print a real team's state, once."""
    from fieldfleet.cli.commanding import show_status

    raise typer.Exit(0 if show_status(mission, wait) else 1)


def _add_order(order: str, summary: str) -> None:
    @app.command(order, help=summary)
    def give(
        mission: MissionFile,
        names: Annotated[
            Optional[list[str]], typer.Argument(metavar="[NAME]...", help="The robots to command. Default: all.")
        ] = None,
        wait: Annotated[float, typer.Option(min=1, max=30, help="Seconds to wait for the robots' answers.")] = 15,
    ) -> None:
        from fieldfleet.cli.commanding import give_order

        raise typer.Exit(0 if give_order(mission, order, names or [], wait) else 1)


_add_order("start", "Start real robots, or let them carry on.")
_add_order("pause", "Stop real robots where they are.")
_add_order("home", "Send real robots home.")


@app.command()
def update(
    mission: MissionFile,
    wait: Annotated[float, typer.Option(min=1, max=600, help="Seconds to wait for the robots to have it.")] = 30,
) -> None:
    """Send an edited mission to the team. Its area, speeds, duration, goal and list of robots may change."""
    from fieldfleet.cli.commanding import send_update

    raise typer.Exit(0 if send_update(mission, wait) else 1)


@app.command()
def doctor(
    mission: MissionFile,
    name: Annotated[Optional[str], typer.Argument(help="Check this robot's drivers too. Run it on that robot.")] = None,
    wait: Annotated[float, typer.Option(min=1, help="Seconds to wait for what is missing.")] = 10,
    sim_time: SimTime = False,
) -> None:
    """Check a real team, and say what is missing."""
    from fieldfleet.cli.commanding import examine

    raise typer.Exit(0 if examine(mission, name, wait, sim_time) else 1)


def main() -> None:
    # NumPy and SciPy each bring a pool of threads, which on matrices this small only get in each other's way.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    gc.set_threshold(20_000)  # at the default of 700, it sweeps the libraries again and again as they load
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a terminal that has no m²
    try:
        app(prog_name="fieldfleet")
    except (InputError, RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
