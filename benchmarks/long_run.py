"""Measures the figures on long runs in docs/validation.md: python benchmarks/long_run.py [day [replay]] [stalls]

It needs Linux. Each case has a fresh process, so that its memory is its own.
"""

import itertools
import math
import multiprocessing
import resource
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import fieldfleet as ff
from fieldfleet.arrays import Array
from fieldfleet.messages import Pose, Reading
from fieldfleet.robot import make_estimator_role, make_planner_role

MISSION = Path(__file__).parent / "missions" / "long_run.yaml"
START = 1.8e9  # as on a robot whose mission has no epoch
HOUR, DAY = 3600, 86_400
CLOCK_ERRORS = (0.0, 5.0, -5.0)
LOSS, REPAIR = 0.3, 3  # each try at sending a reading fails so often, and the next comes so many seconds later
OUTAGE = 300  # seconds of each hour in which the last robot is unheard
PLAN_EVERY = 90  # seconds
BUSY_SECONDS, BUSY_PLAN_EVERY = 600, 5  # after the day, it plans as often as `greedy` does on this mission
SHOWN_HOURS = (1, 2, 4, 8, 12, 16, 20, 24)
CHANGING = {"estimator.time_scale": "2 h"}
FIELDS = {"Static": {}, "Changing": CHANGING}
LARGE = {
    "`gp`, 1,000 states": CHANGING,
    "`gp`, 4,000": {**CHANGING, "estimator.spacing": 1},
    "`gp`, 4,000, `time_kernel: matern32`": {
        **CHANGING,
        "estimator.spacing": 1.42,
        "estimator.time_kernel": "matern32",
    },
    "`gp`, 12,000": {**CHANGING, "estimator.spacing": 0.575, "output.resolution": 2},
    "`diffusion`, 2,000 modes": {"estimator": {"type": "diffusion", "modes": 2000}},
    "`rbf`, 961 centres": {"estimator": {"type": "rbf", "centres": 31}},
}


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def taken(robot: int, second: int, rng: np.random.Generator) -> Reading:
    """On a Lissajous curve over the whole area, at about 1 m/s."""
    x, y = (31 + 30 * math.sin(rate * second + 2 * robot) for rate in (0.031, 0.0173 + 0.004 * robot))
    value = 2 + math.sin(x / 9) + math.cos(y / 7) + 0.05 * rng.normal()
    return Reading(robot, 0, second, 0, START + second + robot / 3 + CLOCK_ERRORS[robot], x, y, value, 0.05**2, value)


def arrivals(seconds: int) -> Iterator[list[Reading]]:
    """What reaches the first robot in each second."""
    rng, on_the_way = np.random.default_rng(0), defaultdict(list)
    for second in range(seconds):
        for robot in range(3):
            due = second + (1 + REPAIR * (rng.geometric(1 - LOSS) - 1) if robot else 0)
            if robot == 2 and 0 <= (unheard := due % HOUR - HOUR // 2) < OUTAGE:
                due += OUTAGE - unheard
            on_the_way[due].append(taken(robot, second, rng))
        yield on_the_way.pop(second)


def plan(mission: ff.Mission, maps: Any, now: float, xy: tuple[float, float]) -> None:
    """A new planner at its time zero, shown the map at `now`."""
    make_planner_role(mission, 0).step(0.0, Pose(0.0, *xy, 0.0), [], None, maps.belief(now))


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def day(name: str) -> None:
    mission, end = ff.load_mission(MISSION, FIELDS[name]), DAY + BUSY_SECONDS
    bare, maps, hours, spent, count = peak_megabytes(), make_estimator_role(mission, 0), [], 0.0, 0
    for second, readings in enumerate(arrivals(end), 1):
        now, began = START + second, time.process_time()
        maps.update(readings)
        maps.exchange(now, [])
        if second % (PLAN_EVERY if second <= DAY else BUSY_PLAN_EVERY) == 0:
            plan(mission, maps, now, (readings[-1].x, readings[-1].y))
        spent, count = spent + time.process_time() - began, count + len(readings)
        if second % HOUR == 0:
            hours.append((peak_megabytes() - bare, spent / count))
            spent, count = 0.0, 0
    megabytes, cost = np.transpose(hours)
    for label, values, first in (("peak memory", megabytes, "{:.0f} MB"), ("CPU per reading", 1e3 * cost, "{:.2f} ms")):
        usual = values[:2].mean()
        row(f"{name}: {label}", first.format(usual), *(f"{values[hour - 1] / usual:.2f}" for hour in SHOWN_HOURS))
    print(f"    Then, planning often: {spent / BUSY_SECONDS:.1%} of a core, {peak_megabytes() - bare:.0f} MB")
    live = maps.estimators[0].predict(mission.raster.points, now)
    print(f"    With a whole map too: {peak_megabytes() - bare:.0f} MB")

    if "replay" in sys.argv:
        del maps
        replay(mission, end, live)


def replay(mission: ff.Mission, seconds: int, live: tuple[Array, Array]) -> None:
    """The same readings as a log might give them at start-up: one robot after another, in chunks."""
    maps = make_estimator_role(mission, 0)
    for robot in range(3):
        own = (reading for readings in arrivals(seconds) for reading in readings if reading.robot == robot)
        while chunk := list(itertools.islice(own, 1000)):
            maps.update(chunk)
    began = time.process_time()
    difference = np.abs(np.subtract(maps.estimators[0].predict(mission.raster.points, START + seconds), live)).max()
    print(f"    Replayed in {time.process_time() - began:.0f} s of CPU, to within {difference:.0e}", flush=True)


def longest_stall(work: Callable[[], object]) -> float:
    """The most CPU time that `work` takes while another thread waits for the interpreter lock.

    A thread that waits for it wakes once in each switch interval. One that a busy machine holds up does not, and so
    that delay is not counted.
    """
    clock, done, stalls = time.pthread_getcpuclockid(threading.get_ident()), threading.Event(), []

    def mark() -> Array:
        wakings = resource.getrusage(resource.RUSAGE_THREAD).ru_nvcsw
        return np.array([time.clock_gettime(clock), wakings * sys.getswitchinterval()])

    def watch() -> None:
        last, is_done = mark(), False
        watching.set()
        while not is_done:
            is_done, before, last = done.wait(1e-3), last, mark()
            stalls.append(min(last - before))

    watcher, watching = threading.Thread(target=watch), threading.Event()
    watcher.start()
    watching.wait()
    try:
        work()
    finally:
        done.set()
        watcher.join()
    return max(stalls)


def stalls(name: str) -> None:
    mission, rng = ff.load_mission(MISSION, LARGE[name]), np.random.default_rng(0)
    mower = ff.load_mission(MISSION, {**LARGE[name], "planner.type": "lawnmower", "duration": "20 min"})
    maps, now, points = make_estimator_role(mission, 0), START + 300, mission.raster.points
    (estimator,) = maps.estimators

    def update(robots: list[int], seconds: range) -> None:
        maps.update([taken(robot, second, rng) for robot in robots for second in seconds])
        estimator.predict(points[:1], now)

    jobs = (
        lambda: update([0, 1], range(290)),
        lambda: estimator.predict(points, now),
        lambda: estimator.covariance(points[:400], points[-400:], now),
        lambda: update([2], range(100)),
        lambda: estimator.predict(points[:1], START + 10),
        lambda: plan(mission, maps, now, (30, 30)),
        lambda: plan(mower, maps, now, (30, 30)),
    )
    began = time.thread_time()
    row(name, *(f"{1e3 * longest_stall(job):.0f}" for job in jobs), f"{time.thread_time() - began:.1f}")


def alone(measure: Callable[[str], None], name: str) -> None:
    with threadpool_limits(1):
        measure(name)


def table(measure: Callable[[str], None], names: dict[str, Any], *heads: object) -> None:
    row(*heads)
    for name in names:
        process = multiprocessing.get_context("spawn").Process(target=alone, args=(measure, name))
        process.start()
        process.join()
        if process.exitcode:
            sys.exit(f"{name} failed")


if __name__ == "__main__":
    wanted = sys.argv[1:] or ["day", "stalls"]
    if "day" in wanted:
        table(day, FIELDS, "Field", "First two hours", *SHOWN_HOURS)
    if "stalls" in wanted:
        jobs = ("Update", "Whole map", "Covariance", "Late readings", "Past map", "`greedy`", "`lawnmower`")
        table(stalls, LARGE, "Estimator", *jobs, "CPU for all, s")
