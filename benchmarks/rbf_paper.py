"""The adaptive-RBF paper's experiments, for docs/papers.md: python benchmarks/rbf_paper.py [SECTION...]"""

import functools
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import fieldfleet as ff
from fieldfleet.robot import Robot, make_estimator_role
from fieldfleet.scoring.record import Record
from fieldfleet.scoring.results import Results
from fieldfleet.sim.simulator import run_in_process
from fieldfleet.sim.world import World
from validate import MISSIONS, POND, row

EXACT, FIELD = MISSIONS / "rbf_exact.yaml", MISSIONS / "rbf_field.yaml"
PERTURBED_DRAWS = 50
S1: dict[str, Any] = {"law": "full"}
S2: dict[str, Any] = {"law": "partitioned", "gain": 10}
S3: dict[str, Any] = {"law": "relayed", "gain": 10, "repair": False}
S3_REPAIRED: dict[str, Any] = {"law": "relayed", "gain": 10}
MIN_SQUARES: dict[str, Any] = {"law": "exact"}


def load(file: Any, estimator: dict[str, Any], **keys: Any) -> ff.Mission:
    return ff.load_mission(file, {**keys, **{f"estimator.{key}": value for key, value in estimator.items()}})


def tour_time(mission: ff.Mission) -> float:
    """The paper's T: when every robot has been round its centres once."""
    world, robots = World(mission), [Robot(mission, index) for index in range(len(mission.robots))]
    planners: list[Any] = [robot.planner_role.planner for robot in robots]
    while not all(planner.tour is not None and planner.visited >= len(planner.tour) for planner in planners):
        outputs = [robot.step(world.time, inputs) for robot, inputs in zip(robots, world.inputs, strict=True)]
        world.advance([output.velocity for output in outputs], [])
    return world.time


def errors(file: Any, estimator: dict[str, Any], duration: float) -> tuple[float, float]:
    """The largest error in any robot's own weights, and the mean absolute error of the team's map."""
    record = Record(load(file, estimator, duration=duration), "sim")
    run_in_process(record, lambda: None)
    (series,) = Results(record).maps
    map_error = float(np.abs(series.mean[-1] - series.truth[-1]).mean())
    truth = np.array([value for name, value in series.true_parameters.items() if name != "mean"])
    weights = [[estimate.value for estimate in series.parameters[-1].values()]]
    if estimator["law"] == "full":
        weights = list({block.owner: block.values for block in sorted(record.parameters)}.values())
    return (float(np.abs(np.array(weights) - truth).max()) if len(truth) else np.nan), map_error


def each(cases: list[tuple[Any, dict[str, Any], float]]) -> list[tuple[float, float]]:
    with ProcessPoolExecutor(initializer=functools.partial(threadpool_limits, 1)) as pool:
        return list(pool.map(errors, *zip(*cases, strict=True)))


def exact() -> None:
    tour = tour_time(load(EXACT, S2))
    frozen = {"freeze_after": tour}
    cases = [
        ("S1, gain 100, consensus 0.1", "0", S1),
        ("S1, gain 10, consensus 1", "", {**S1, "gain": 10, "consensus": 1}),
        ("S1, gain 1, consensus 1", "", {**S1, "gain": 1, "consensus": 1}),
        ("S2, frozen at T", "0.030", S2 | frozen),
        ("S2, accumulating", "", S2),
        ("S3, frozen at T", "0.017", S3 | frozen),
        ("S3, accumulating", "", S3),
        ("S3, repaired", "", S3_REPAIRED),
        ("`exact`", "", MIN_SQUARES),
    ]
    row(f"Largest weight error, T = {tour:.2f} s", "Paper", "Measured")
    for (label, paper, _), (error, _) in zip(cases, each([(EXACT, case[2], tour + 15) for case in cases]), strict=True):
        row(label, paper, f"{error:.2g}")


def perturbed() -> None:
    true_centres = np.array(load(EXACT, S1).quantities[0].estimator.settings.centres)
    shifts = np.random.default_rng(1).uniform(-0.05, 0.05, (PERTURBED_DRAWS, *true_centres.shape)) / np.sqrt(2)
    told = {"law": "exact", "centre_error": 0.05}
    row(f"Largest weight error, {PERTURBED_DRAWS} draws", "Paper", "Least", "Median", "90th percentile")
    for label, paper, law in (
        ("S1", 0.16, S1),
        ("S2", 0.62, S2),
        ("S3", 0.44, S3),
        ("`exact` with `centre_error`", "", told),
    ):
        found = [
            error for error, _ in each([(EXACT, {**law, "centres": true_centres + shift}, 16) for shift in shifts])
        ]
        row(label, paper, *(f"{value:.2f}" for value in np.percentile(found, [0, 50, 90])))


def field() -> None:
    paper = {
        (10, 0.04): (3.1, 0.045, 0.054, 0.048),
        (10, 0.05): (3.9, 0.012, 0.053, 0.028),
        (14, 0.03): (6.6, 0.031, 0.059, 0.053),
        (14, 0.04): (8.9, 0.008, 0.073, 0.039),
    }
    row("Centres, width", "T, s", "S1", "S2", "S3", "S3, repaired", "`exact`")
    for (side, width), published in paper.items():
        layout = {"centres": side, "width": width}
        tour = tour_time(load(FIELD, S2 | layout))
        frozen = {"freeze_after": tour}
        laws = [S1, S2 | frozen, S3 | frozen, S3_REPAIRED, MIN_SQUARES]
        found = [
            f"{tour:.2f}",
            *(f"{error:.4f}" for _, error in each([(FIELD, law | layout, tour + 20) for law in laws])),
        ]
        row(
            f"{side**2}, {width}",
            *(f"{theirs} → {ours}" for theirs, ours in zip(published, found, strict=False)),
            *found[4:],
        )


def pond() -> None:
    row("Pond, five seeds", "RMSE", "Coverage")
    for law, planner in (
        ("exact", "lawnmower"),
        ("exact", "greedy"),
        *((law, "centre_tour") for law in ("exact", "full", "relayed", "partitioned")),
    ):
        keys = {"estimator": {"type": "rbf", "law": law}, "planner.type": planner, "output.frames": 2}
        runs = [
            ff.simulate(ff.load_mission(POND, {**keys, "seed": seed})).summary["quantities"]["depth"]
            for seed in range(1, 6)
        ]
        coverage = np.mean([run["coverage95"] for run in runs]) if runs[0]["error_bars"] else "none claimed"
        row(f"`{law}`, `{planner}`", np.mean([run["rmse"] for run in runs]), coverage)


def speed() -> None:
    """One beat's work at 196 centres: ten readings, a step of the law, and the estimate at a point."""
    rng = np.random.default_rng(1)

    def milliseconds(work: Callable[[int], object]) -> float:
        spent = []
        for beat in range(1, 200):
            started = time.perf_counter()
            work(beat)
            spent.append(time.perf_counter() - started)
        return 1000 * float(np.median(spent))

    matrix = np.eye(196) + np.cov(rng.normal(size=(196, 400)))
    baseline = milliseconds(lambda _: np.linalg.solve(matrix, matrix[0]))
    row("Law", "Milliseconds", "Against one NumPy solve")
    for law in ("exact", "full", "partitioned", "relayed"):
        (estimator,) = make_estimator_role(load(FIELD, {"law": law, "centres": 14}), 0).estimators

        def update(beat: int, estimator: ff.Estimator = estimator) -> None:
            estimator.update(ff.Readings(beat / 10, rng.random((10, 2)), rng.random(10)))
            estimator.exchange(beat / 10, [])
            estimator.predict([0.5, 0.5], beat / 10)

        spent = milliseconds(update)
        row(f"`{law}`", f"{spent:.2f}", f"{spent / baseline:.1f}x")


if __name__ == "__main__":
    sections = {section.__name__: section for section in (speed, exact, perturbed, field, pond)}
    with threadpool_limits(1):
        for name in sys.argv[1:] or sections:
            print(f"\n{name}")
            sections[name]()
