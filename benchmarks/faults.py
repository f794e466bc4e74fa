"""The pond with a slow or faulty probe, for docs/validation.md: python benchmarks/faults.py"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import fieldfleet as ff
from fieldfleet.messages import Pose, Sample
from fieldfleet.robot import Robot, make_sensor
from fieldfleet.sensing import Sensor
from fieldfleet.sim.settling import Phase
from fieldfleet.sim.world import World
from fieldfleet.truth import make_truths

POND = Path(__file__).parent / "missions" / "pond.yaml"
SHARE = 0.02  # of each kind of fault
SEEDS = range(1, 6)


@dataclass
class FaultySensor:
    """Spoils what reaches a robot's sensor role."""

    sensor: Sensor
    spike: float
    rng: np.random.Generator

    def step(self, now: float, poses: Iterable[Pose], samples: Iterable[Sample]) -> Any:
        poses = [pose._replace(x=math.nan, y=math.nan) if self.rng.random() < SHARE else pose for pose in poses]
        errors, odds = [self.spike, -self.spike, math.nan, 0], [SHARE / 2, SHARE / 2, SHARE, 1 - 2 * SHARE]
        samples = [sample._replace(value=sample.value + self.rng.choice(errors, p=odds)) for sample in samples]
        return self.sensor.step(now, poses, samples)


def survey(seed: int, planner: str, spike: float = 0.0, **sensor: float) -> tuple[float, Counter[str]]:
    """The RMSE of the first robot's final map, and the team's rejections. With no `spike` there are no faults."""
    overrides = {f"fleet.sensor.{key}": value for key, value in sensor.items()}
    mission = ff.load_mission(POND, {"seed": seed, "planner.type": planner, **overrides})
    world, robots = World(mission), [Robot(mission, index) for index in range(len(mission.robots))]
    for index, robot in enumerate(robots if spike else []):
        robot.sensor = FaultySensor(
            make_sensor(replace(mission, key=b"as on hardware"), index), spike, mission.random("faults", index)
        )
    rejected: Counter[str] = Counter()
    while world.phase != Phase.FINISHED:
        outputs = [robot.step(world.time, inputs) for robot, inputs in zip(robots, world.inputs, strict=True)]
        rejected.update(rejection.reason for output in outputs for rejection in output.rejections)
        world.advance([output.velocity for output in outputs], [e for output in outputs for e in output.envelopes])
    points = mission.raster.points
    truth = make_truths(mission)[0].sample(points, np.full(len(points), mission.duration))
    error = robots[0].maps.estimators[0].predict(points, mission.duration)[0] - truth
    return float(np.sqrt(np.mean(error**2))), rejected


def table(planner: str) -> None:
    def measure(**keys: float) -> tuple[np.ndarray, float]:
        errors, rejected = zip(*(survey(seed, planner, **keys) for seed in SEEDS), strict=True)
        return np.array(errors), sum(counts["spike"] for counts in rejected) / len(SEEDS)

    def row(label: str, result: tuple[np.ndarray, float], against: np.ndarray) -> None:
        errors, spikes = result
        ratios = f"{errors.mean() / against.mean():.2f} | {max(errors / against):.2f}"
        print(f"| `{planner}` | {label} | {errors.mean():.3f} | {ratios} | {spikes:.1f} |", flush=True)

    clean, slow = measure(), measure(response_time=8)
    row("clean", clean, clean[0])
    row("8 s lag", slow, clean[0])
    for spike in (0.25, 0.4, 0.6, 1, 5, 100):
        row(f"faults, spikes of {spike:g} m", measure(spike=spike), clean[0])
    row("faults, spikes of 5 m, no gate", measure(spike=5, spike_gate=math.inf), clean[0])
    row("faults, spikes of 5 m, 8 s lag; against 8 s lag", measure(spike=5, response_time=8), slow[0])


if __name__ == "__main__":
    print("| Planner | Probe | RMSE, m | Against clean | Worst seed | Rejected as spikes |")
    for name in ("lawnmower", "greedy"):
        table(name)
