"""The `sim` back end: every robot and the world in one process, in lockstep."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, closing, nullcontext
from pathlib import Path
from typing import Any

from fieldfleet.errors import InputError
from fieldfleet.io.run import Run
from fieldfleet.mission import Mission, load_mission
from fieldfleet.robot import Robot
from fieldfleet.scoring.record import Record
from fieldfleet.sim.limits import check_limits
from fieldfleet.sim.settling import Phase
from fieldfleet.sim.world import World
from fieldfleet.station.console.options import ConsoleOptions
from fieldfleet.station.rehearsal import RehearsalDesk
from fieldfleet.team import wire


def simulate(mission: Mission | str | Path | Mapping[str, Any]) -> Run:
    """Run a mission in the fast simulator. The same mission gives the same run."""
    if isinstance(mission, Mapping | str | Path):
        mission = load_mission(mission)
    if not isinstance(mission, Mission):
        raise InputError(f"simulate takes a mission, or a path or dict for load_mission, not {str(mission)[:60]!r}.")
    check_limits(mission)
    record = Record(mission, "sim")
    with _one_blas_thread():
        run_in_process(record, lambda: None)
        return Run(record)


def run_in_process(record: Record, on_progress: Callable[[], None], watch: ConsoleOptions | None = None) -> None:
    """A back end runs the record's mission and fills the record as it goes, so a run cut short keeps what it had."""
    mission = record.mission
    with closing(RehearsalDesk(mission, watch)) if watch else nullcontext() as operator:
        robots = drive(record, on_progress, operator)
    for index, quantity in enumerate(mission.quantities):
        maps = [robot.maps.estimators[index].mean(mission.raster.points, mission.duration) for robot in robots]
        record.compare_final_maps(quantity.name, maps)


def drive(record: Record, on_progress: Callable[[], None], operator: RehearsalDesk | None = None) -> list[Robot]:
    """The run itself, without the cost of drawing each robot's own map at the end."""
    mission = record.mission
    world = World(mission)
    robots = [Robot(mission, index) for index in range(len(mission.robots))]
    while world.phase != Phase.FINISHED:
        outputs = [robot.step(world.time, inputs) for robot, inputs in zip(robots, world.inputs, strict=True)]
        envelopes = [envelope for output in outputs for envelope in output.envelopes]
        poses = [(index, inputs.pose) for index, inputs in enumerate(world.inputs)]
        readings = [reading for output in outputs for reading in output.readings]
        parameters = [block for output in outputs for block in output.parameters]
        record.add(
            world.time,
            poses=poses,
            readings=readings,
            rejections=[rejection for output in outputs for rejection in output.rejections],
            parameters=parameters,
            sources=[(index, output.source) for index, output in enumerate(outputs)],
            bytes_sent=sum(map(wire.size, envelopes)),
        )
        if operator:
            operator.keep_pace(world.time)
            envelopes += operator.step(world.time, envelopes, poses, readings, parameters).envelopes
            record.add_history(*operator.take_history())
        world.advance([output.velocity for output in outputs], envelopes)
        on_progress()
    return robots


def _one_blas_thread() -> AbstractContextManager[object]:
    """NumPy's and SciPy's wheels each bring a pool of threads, and the two together halve the speed."""
    try:
        from threadpoolctl import threadpool_limits
    except ImportError:  # it has no rosdep key, but apt's NumPy and SciPy share one pool
        return nullcontext()
    return threadpool_limits(1, "blas")
