"""How a map's cost grows with its area, and a mission's with its length."""

import numpy as np
from _measure import MISSIONS, apart, table, timed

import fieldfleet as ff
from fieldfleet.estimators import gp
from fieldfleet.truth import make_truths

SPACING, DURATION = 4.0, 1000.0


def site(side, time_scale, tiled=True, shuffled=False):
    """A reading near each node, in lanes that ten robots drive side by side."""
    gp.MAX_DENSE_STATES = 0 if tiled else 10**6
    keys = {"area.size": [SPACING * (side - 1)] * 2, "estimator.spacing": SPACING, "estimator.time_scale": time_scale}
    mission = ff.load_mission(MISSIONS / "synthetic.yaml", keys | {"output.resolution": 2 * SPACING})
    rng, (truth,), points = np.random.default_rng(0), make_truths(mission), mission.raster.points
    index = np.arange(side * side)
    xy = SPACING * (np.column_stack([index % side, index // side]) + rng.uniform(-0.5, 0.5, (len(index), 2)))
    time = DURATION * (10 * index / len(index) % 1)
    value, estimator = truth.sample(xy, time) + 0.05 * rng.normal(size=len(xy)), ff.make_estimator(mission)

    def work():
        for batch in np.array_split(np.argsort(time + shuffled * rng.exponential(200, len(time))), 20):
            estimator.update(ff.Readings(time[batch], xy[batch], value[batch]))
            if shuffled:
                estimator.predict(points[:1], DURATION)
        return estimator.predict(points, DURATION)

    (mean, std), seconds = timed(work)
    error = mean - truth.sample(points, np.full(len(points), DURATION))
    return seconds, float(np.sqrt(np.mean(error**2))), float(np.mean(np.abs(error) < 1.96 * std)), mean


def area_rows(label, time_scale):
    (small, memory), (large, more) = (apart(site, side, time_scale) for side in (63, 201))
    dense, dense_memory = apart(site, 63, time_scale, False)
    gap = np.abs(site(201, time_scale, shuffled=True)[3] - large[3]).max()
    yield label, "3,969, dense", dense[0], f"{dense_memory:.0f}", *dense[1:3], ""
    yield label, "3,969, tiles", small[0], f"{memory:.0f}", f"{small[1]:.3g} ({small[1] / dense[1]:.3f}x)", small[2], ""
    costs = f"{large[0]:.3g} ({large[0] / small[0]:.1f}x)", f"{more:.0f} ({more / memory:.1f}x)"
    yield label, "40,401, tiles", *costs, *large[1:3], f"{gap:.0e}"


def length_row(label, keys):
    usual, longer = (timed(simulate, keys, duration)[1] for duration in (200, 2000))
    return label, usual, longer, f"{longer / usual:.1f}x"


def simulate(keys, duration):
    ff.simulate(ff.load_mission(MISSIONS / "pond.yaml", keys | {"duration": duration}))


if __name__ == "__main__":
    print("""## Large maps and long missions

Each map has nodes a quarter of a length scale apart, and one reading near each node. "Dense" is the Kalman filter, and
"tiles" is kriging on tiles. The time is to take in all the readings and draw the map, and the memory is the whole
process's peak. Brackets give the ratio to the row above. The last column is the largest difference from the map of a
robot that heard the readings in another order.""")
    rows = [row for field in (("Static", np.inf), ("Changing", 3000.0)) for row in area_rows(*field)]
    table(["Field", "Nodes", "Seconds", "MB", "RMSE", "Coverage", "Disagreement"], rows)
    print("This is the CPU time to simulate the pond mission for 200 s, and for ten times as long:")
    cases = {"`greedy`": {"planner.type": "greedy"}, "`survey`": {"planner.type": "survey"}}
    cases["`survey`, all fitted"] = {"planner.type": "survey", "estimator": {"type": "gp"}}
    table(["Planner", "Seconds", "Seconds, ten times as long", "Ratio"], [length_row(*case) for case in cases.items()])
