"""Table III and Figures 2 to 6 of Wang, Agrawal and Panagou. Usage: sizing_paper.py [FOLDER]"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist

import fieldfleet as ff
from fieldfleet import sizing
from fieldfleet.sizing.unlimited import unlimited_speed

WIND = Path(__file__).parent / "missions" / "wind.yaml"
TARGETS = (0.5, 0.6, 0.7, 0.8, 0.9)
# Table II, in kilometres and minutes.
TIME_SCALE, STEP, NOISE = 60.0, 0.05, 4.0
NODES = np.stack(np.meshgrid(*[np.linspace(0, 5, 11)] * 2), axis=-1).reshape(-1, 2)
PRIOR = 4 * np.exp(-cdist(NODES, NODES) / 2)


def teleporting(robots, minutes, rng, step=STEP):
    """A textbook filter's variances at the nodes before each update, as robots read random nodes."""
    kept, covariance, variances = np.exp(-2 * step / TIME_SCALE), PRIOR.copy(), []
    for _ in range(round(minutes / step)):
        variances.append(covariance.diagonal().copy())
        read, times = np.unique(rng.integers(len(NODES), size=robots), return_counts=True)
        root = cholesky(covariance[np.ix_(read, read)] + np.diag(NOISE / times), lower=True, check_finite=False)
        gain = solve_triangular(root, covariance[read], lower=True, check_finite=False)
        covariance = kept * (covariance - gain.T @ gain) + (1 - kept) * PRIOR
    return np.array(variances)


def expected_clarity(robots, minutes, rng):
    """Once settled, a mean over time stands for the mean over trials."""
    settled = teleporting(robots, minutes, rng)[round(90 / np.sqrt(robots) / STEP) :]
    return float(np.mean(1 / (1 + settled.mean(axis=0))))


def figure_2(axes, rng):
    for robots in (1, 5, 10, 20, 50):
        clarity = np.mean(1 / (1 + teleporting(robots, 120, rng)), axis=1)
        axes.plot(STEP * np.arange(len(clarity)), clarity, label=f"{robots}")
    axes.set(xlabel="Time (min)", ylabel="Mean clarity", title="Fig. 2: one run for each fleet")
    axes.legend(title="Robots", ncols=3, loc="lower right")


def figure_3(axes, rng):
    eye, times = np.eye(len(NODES)), np.linspace(0, 120, 61)
    for colour, step in enumerate((2, 0.5, STEP)):
        kept, steps = np.exp(-step / TIME_SCALE), round(120 / step)
        deployments = [(1 / len(NODES), row, NOISE) for row in eye]
        discrete = sizing.discrete_bound(kept * eye, (1 - kept**2) * PRIOR, deployments, PRIOR, steps)
        information = eye / (len(NODES) * NOISE * step)
        continuous = sizing.continuous_bound(-eye / TIME_SCALE, 2 * PRIOR / TIME_SCALE, information, PRIOR, times)
        trials = np.mean([teleporting(1, 120, rng, step).mean(axis=1) for _ in range(30)], axis=0)
        axes.plot(step * np.arange(steps), trials, f"C{colour}", linewidth=5, alpha=0.25)
        axes.plot(step * np.arange(steps + 1), np.einsum("kii->k", discrete) / len(eye), f"C{colour}", label=f"{step}")
        axes.plot(times, np.einsum("kii->k", continuous) / len(eye), f"C{colour}--")
        gap = 1 - np.trace(continuous[-1]) / np.trace(discrete[-1])
        print(f"At a step of {step} min, the continuous bound ends {gap:.1%} below the discrete one.")
    title = "Fig. 3: 30 trials (wide), and the bounds:\ndiscrete (solid), continuous (dashed)"
    axes.set(xlabel="Time (min)", ylabel="Mean variance", title=title, ylim=(0, 4.6))
    axes.legend(title="Step (min)", ncols=3, loc="upper right")


def figure_4(axes, rng):
    sides = np.array([3, 4, 6, 8, 11, 16, 21, 31, 40])
    grids = [unlimited_speed(ff.load_mission(WIND, {"estimator.spacing": 5000 / (side - 1)})) for side in sides]
    for colour, robots in enumerate((1, 3, 7, 21)):
        axes.semilogx(sides**2, [1 / (1 + grid.variance(robots)) for grid in grids], ".-", label=f"{robots}")
        limit = sizing.mission_clarity_bound(ff.load_mission(WIND), robots, fine_grid=True)
        axes.axhline(limit, color=f"C{colour}", linestyle=":")
    axes.set(xlabel="Nodes", ylabel="Clarity bound", title="Fig. 4: finer grids, and their limit (dotted)")
    axes.legend(title="Robots", ncols=2)


def figure_5(axes, rng):
    paper = unlimited_speed(ff.load_mission(WIND))
    print("| Target | Robots | Bound | Corrected | Simulated |")
    for target in TARGETS:
        robots = paper.robots(1 / target - 1)
        bound, corrected = 1 / (1 + paper.variance(robots)), 1 / (1 + paper.corrected_variance(robots))
        simulated = expected_clarity(robots, 3000 / np.sqrt(robots), rng)
        print(f"| {target} | {robots} | {bound:.4f} | {corrected:.4f} | {simulated:.4f} |")
        axes.plot(robots, simulated, "C1o", label="Simulated" if robots == 1 else None)
    counts = np.geomspace(1, 150, 50)
    axes.semilogx(counts, [1 / (1 + paper.variance(count)) for count in counts], label="Bound")
    axes.semilogx(counts, [1 / (1 + paper.corrected_variance(count)) for count in counts], "C2--", label="Corrected")
    axes.set(xlabel="Robots", ylabel="Settled clarity", title="Fig. 5: the bound is above the expectation")
    axes.legend()


def figure_6(axes, rng):
    paper, noises, rates = unlimited_speed(ff.load_mission(WIND)), np.geomspace(0.1, 40, 50), np.geomspace(0.2, 200, 50)
    clarity = [[1 / (1 + replace(paper, noise=r, rate=rate / 60).variance(1)) for r in noises] for rate in rates]
    axes.figure.colorbar(axes.contourf(noises, rates, clarity, 16), label="Clarity bound")
    lines = axes.contour(noises, rates, rates[:, None] / noises, [0.05, 0.5, 5, 50], colors="w", linestyles="--")
    axes.set(xscale="log", yscale="log", xlabel="Noise variance", ylabel="Readings per minute")
    axes.clabel(lines, fmt="θ = %g")
    axes.set_title("Fig. 6: one robot")


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    for number, draw in enumerate((figure_2, figure_3, figure_4, figure_5, figure_6), 2):
        figure = Figure(figsize=(5.2, 4), layout="constrained")
        draw(figure.subplots(), np.random.default_rng(number))
        figure.savefig(folder / f"figure{number}.png", dpi=130)
    print(f"The figures are in {folder}.")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "runs/sizing-paper"))
