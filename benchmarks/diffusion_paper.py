"""Measures the figures in docs/papers.md: python benchmarks/diffusion_paper.py [SECTION...]"""

import functools
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

import fieldfleet as ff
import orbit
from fieldfleet.truth import make_truths
from validate import MISSIONS, command, row

TRUTHS = (0.2, 0.6, 1.5)
GUESSES = (0.1, 1.0, 2.0)
PLUME = MISSIONS / "plume.yaml"
COOPERATIVE = {"fleet.count": 5, "estimator.type": "cooperative_kf"}
STRESSES: dict[str, dict[str, Any]] = {
    "Four random blobs": {"field": "random"},
    "A sharp square at first": {"field": orbit.square},
    "Noise 0.3, stated as 0.1": {"noise": 0.3},
    "Climbs, then parks": {"path": orbit.climb},
    "Parked": {"path": orbit.park},
    "Parked, triangle with centre": {"path": orbit.park, "formation": orbit.TRIANGLE_CENTRE},
}


def open_loop(truth: float, seed: int, scenario: dict[str, Any], estimator: dict[str, Any]) -> tuple[float, bool]:
    """The error in percent, and whether the interval holds the truth. The first guess changes with the seed."""
    rng = np.random.default_rng([seed, round(10 * truth)])
    if scenario.get("field") == "random":
        scenario = {**scenario, "field": orbit.random_blobs(rng)}
    fitted = orbit.fitted(orbit.readings(truth, rng, **scenario), diffusivity=GUESSES[seed % 3], **estimator)
    found = fitted.parameters(60)["diffusivity"]
    return 100 * (found.value / truth - 1), found.low < truth < found.high


def misses(mission: ff.Mission, summary: dict[str, Any]) -> tuple[float, float]:
    """Metres from the reported source to the true peak uphill of it, and the diffusivity's error in percent."""
    (truth,), end = make_truths(mission), np.array([mission.duration])
    found = next(iter(summary["quantities"].values()))["parameters"].get("diffusivity", {}).get("value")
    error = np.nan if found is None else 100 * abs(found / truth.parameters()["diffusivity"] - 1)
    if summary["source"] is None:
        return np.nan, error
    source = np.array([summary["source"]["x"], summary["source"]["y"]])
    peak = minimize(lambda xy: -truth.sample(xy[None], end)[0], source, method="Nelder-Mead").x
    return float(np.linalg.norm(peak - source)), error


def closed_loop(seed: int, keys: dict[str, Any]) -> tuple[float, float]:
    drawn = {"seed": seed, "truth.diffusivity": TRUTHS[seed % 3], "estimator.diffusivity": GUESSES[seed // 3 % 3]}
    mission = ff.load_mission(PLUME, drawn | keys)
    return misses(mission, ff.simulate(mission).summary)


def each(function: Callable[..., Any], cases: Iterable[tuple[Any, ...]]) -> Any:
    with ProcessPoolExecutor(initializer=functools.partial(threadpool_limits, 1)) as pool:
        return np.array(list(pool.map(function, *zip(*cases, strict=True))))


def spread(errors: Any) -> str:
    known = np.abs(errors[np.isfinite(errors)])
    return "{:.1f} / {:.1f}".format(*np.percentile(known, [50, 90])) if len(known) else "none given"


def open_row(label: str, seeds: int, scenario: dict[str, Any], **estimator: Any) -> None:
    found = each(open_loop, ((truth, seed, scenario, estimator) for truth in TRUTHS for seed in range(seeds)))
    errors, covered = found.T.reshape(2, len(TRUTHS), seeds)
    given = np.isfinite(errors)
    coverage = " ".join(f"{row.sum() / max(known.sum(), 1):.2f}" for row, known in zip(covered, given, strict=True))
    row(label, *map(spread, errors), spread(errors), coverage if covered.any() else "", f"{given.mean():.0%}")


def orbits() -> None:
    row("Estimator", *TRUTHS, "Pooled", "Coverage", "Given")
    open_row("`diffusion`, cross", 100, {})
    open_row("`cooperative_kf`, cross with centre", 99, {"formation": orbit.CROSS_CENTRE}, type="cooperative_kf")
    for constraint in ("corrected", "printed"):
        open_row(f"`constraint: {constraint}`, cross", 9, {}, type="cooperative_kf", constraint=constraint)


def stresses() -> None:
    row("Change", *TRUTHS, "Pooled", "Coverage", "Given")
    for label, scenario in STRESSES.items():
        open_row(label, 21, scenario)


def closed() -> None:
    row("Team", "Seeds", "Source within 2 m", "Both that and 5%", "Source's miss, m", "Diffusivity's error, %")
    for label, keys in (("4, `diffusion`", {}), ("5, `cooperative_kf`", COOPERATIVE)):
        found = each(closed_loop, ((seed, keys) for seed in range(1, 31)))
        for seeds in (10, 30):
            miss, error = found[:seeds].T
            row(label, f"1 to {seeds}", sum(miss <= 2), sum((miss <= 2) & (error <= 5)), spread(miss), spread(error))


def examples() -> None:
    row("Run", "Source's miss, m", "Diffusivity's error, %", "Seconds", "Against the baseline")
    baseline = command("plume", "--set", "planner.type=stationary")[1]
    for name in ("plume", "formation"):
        for backend in ("sim", "ros"):
            summary, seconds, _ = command(name, "--backend", backend)
            row(
                f"`{name}`, `{backend}`", *misses(ff.load_mission(name), summary), seconds, f"{seconds / baseline:.1f}x"
            )


if __name__ == "__main__":
    sections = {"orbit": orbits, "stress": stresses, "closed": closed, "examples": examples}
    for name in sys.argv[1:] or sections:
        print(f"\n{name}")
        sections[name]()
