"""What it costs to keep a map current: beside FilterPy, plain NumPy, and refitting scikit-learn's Gaussian process."""

import numpy as np
from _measure import MISSIONS, table, timed, versions
from filterpy.kalman import KalmanFilter
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

import fieldfleet as ff
from fieldfleet.truth import make_truths

BATCH, STEPS, TIME_SCALE, NOISE = 10, 40, 600.0, 0.05**2
KERNEL = ConstantKernel(1.2**2) * Matern(16, nu=1.5)
HEAD = """## Keeping a map current

One step takes in 10 readings of a changing field, and brings the mean and the covariance up to date. The time is the
mean of 40 steps. The peers ({}) take readings only on nodes, while ours may lie anywhere.
The last two columns count the time in passes, where one pass multiplies the covariance by a number in place. The last
also asks for the error bar at a new point."""
CURRENT_MAP = """After {:,} readings along a track, the next 10 and a map of {:,} cells with error bars take {:.0f} ms.
That is {:.0f} times faster than refitting scikit-learn's process with the same fixed kernel, at {:.3f} of its RMSE.
Taking in all the readings from nothing is {:.0f} times faster than that refit."""


def mean_ms(step, count):
    step(0)
    return 1000 * float(np.mean([timed(step, time)[1] for time in range(1, count + 1)]))


def steps(side):
    keys = {"area.size": [2 * (side - 1)] * 2, "estimator.time_scale": TIME_SCALE, "estimator.mean": 0}
    mission, rng = (
        ff.load_mission(MISSIONS / "synthetic.yaml", keys | {"output.resolution": 4}),
        np.random.default_rng(0),
    )
    estimator = ff.make_estimator(mission)
    nodes, prior, kept = estimator.nodes, KERNEL(estimator.nodes), np.exp(-1 / TIME_SCALE)
    state, covariance, added = np.zeros(len(nodes)), prior.copy(), (1 - kept**2) * prior

    def taken(time):
        xy = rng.uniform(0, 2 * (side - 1), (BATCH, 2))
        estimator.update(ff.Readings(time, xy, rng.normal(size=BATCH)))
        return xy

    def ours(time):
        taken(time)
        estimator.mean(nodes[:1] + 0.5, time)

    def with_error_bar(time):
        estimator.predict(taken(STEPS + 1 + time)[:1], STEPS + 1 + time)

    def plain(_):
        nonlocal state, covariance
        read, covariance = rng.choice(len(nodes), BATCH), kept**2 * covariance + added
        gain = np.linalg.solve(covariance[np.ix_(read, read)] + NOISE * np.eye(BATCH), covariance[read]).T
        state = kept * state + gain @ (rng.normal(size=BATCH) - kept * state[read])
        covariance -= gain @ covariance[read]

    peer = KalmanFilter(len(nodes), BATCH)
    peer.F, peer.Q, peer.P, peer.R = kept * peer.F, added, prior.copy(), NOISE * np.eye(BATCH)

    def filterpy(_):
        peer.predict()
        peer.update(rng.normal(size=BATCH), H=np.eye(len(nodes))[rng.choice(len(nodes), BATCH)])

    others = mean_ms(filterpy, 1), mean_ms(plain, 9), mean_ms(lambda _: np.multiply(added, 1.0, out=added), 9)
    own, asked = mean_ms(ours, STEPS), mean_ms(with_error_bar, STEPS)
    faster = f"{others[0] / own:.0f}x", f"{others[1] / own:.1f}x"
    return f"{len(nodes):,}", own, *faster, f"{own / others[2]:.1f}", f"{asked / others[2]:.1f}"


def current_map(count=10_000):
    mission, rng = ff.load_mission(MISSIONS / "synthetic.yaml"), np.random.default_rng(0)
    (truth,), points, time = make_truths(mission), mission.raster.points, np.arange(float(count))
    xy = [25, 20] + [25, 20] * np.sin(time[:, None] * [0.0071, 0.0113] / 3)
    value, estimator = truth.sample(xy, time) + np.sqrt(NOISE) * rng.normal(size=count), ff.make_estimator(mission)

    def ours(part):
        estimator.update(ff.Readings(time[part], xy[part], value[part]))
        return estimator.predict(points, count)[0]

    def refit():
        process = GaussianProcessRegressor(KERNEL, alpha=NOISE, optimizer=None).fit(xy, value - value.mean())
        return process.predict(points, return_std=True)[0] + value.mean()

    from_nothing = timed(ours, slice(0, -BATCH))[1]
    (mine, seconds), (theirs, refitting) = timed(ours, slice(-BATCH, None)), timed(refit)
    errors = np.sqrt(np.mean((np.array([mine, theirs]) - truth.sample(points, np.zeros(len(points)))) ** 2, axis=1))
    gains = refitting / seconds, errors[0] / errors[1], refitting / from_nothing
    print(CURRENT_MAP.format(count, len(points), 1000 * seconds, *gains))


if __name__ == "__main__":
    print(HEAD.format(versions("filterpy", "numpy")))
    heads = [
        "Nodes",
        "Ours, ms",
        "Faster than FilterPy",
        "Faster than a NumPy rank-10 filter",
        "In passes",
        "In passes, with an error bar",
    ]
    table(heads, [steps(side) for side in (40, 64)])
    current_map()
