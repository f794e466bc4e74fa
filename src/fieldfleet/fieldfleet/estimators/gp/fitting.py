"""Fits a Gaussian process's settings to a sample of readings, and says how well they are known."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fieldfleet.arrays import Array
from fieldfleet.estimators.base import Z95, Estimate
from fieldfleet.estimators.gp.fit import Fit
from fieldfleet.estimators.gp.likelihood import Likelihood, Sample, Values
from fieldfleet.estimators.gp.settings import GaussianProcessSettings
from fieldfleet.estimators.kernels import KERNELS
from fieldfleet.geo import Area

# In log likelihood. A smooth kernel must earn its place, as it is so sure of itself far from any track.
KERNEL_HANDICAPS = {"matern12": 1.0, "matern32": 0.0, "matern52": 3.0, "gaussian": 8.0}
EVIDENCE_NEEDED = {"offsets": 3.5, "time_scale": 10.0, "noise_std": 6.0}
PRIOR_WIDTHS = {"std": 1.5, "length_scale": 1.0, "time_scale": 2.5, "noise_std": 2.5, "offsets": 2.0}  # logarithmic
MIN_SURPRISE = 0.2
STATIC_SURPRISE = 1.4
OVERWHELMING = 40.0
MAX_STEPS = 25
LONGEST_STEP = 1.5
CLOSE_ENOUGH = 0.02
MIN_CELLS_ACROSS = 32
MAX_CELLS_ACROSS = 1000
PROBES = 60
# A real field is rougher in some parts than in others, and most doubtful are the parts not yet visited.
UNEVENNESS = 1.1
UNSEEN_UNEVENNESS = 0.5
VISITED = 1 / 6  # of the square root of the area


class _Peak(NamedTuple):
    kernel: str
    values: Values
    free: list[str]
    height: float
    information: Array


def fit_sample(sample: Sample, settings: GaussianProcessSettings, noise_std: float, area: Area) -> Fit:
    """Of the keys in `settings.fit`. Change, offsets and another kernel are accepted only on clear evidence."""
    if np.std(sample.value) > 1e-12 * np.abs(sample.value).max():
        with suppress(np.linalg.LinAlgError):  # a robot must go on mapping, with the first guesses if need be
            return _fitted(sample, settings, noise_std, area)
    return Fit(settings, noise_std)


def _fitted(sample: Sample, settings: GaussianProcessSettings, noise_std: float, area: Area) -> Fit:
    spread = float(np.std(sample.value))
    span = float(np.ptp(sample.time))
    given = {"std": settings.std, "length_scale": settings.length_scale, "time_scale": settings.time_scale}
    given |= {"noise_std": noise_std, "offsets": 0.0}
    guesses = {"std": 2 * spread, "length_scale": settings.length_scale, "time_scale": 10 * span}
    guesses |= {"noise_std": spread / 20, "offsets": spread / 10 * (np.ptp(sample.robot) > 0)}
    guesses = {name: guess for name, guess in guesses.items() if name in settings.fit and guess > 0}
    likelihood = Likelihood(sample, settings.time_kernel, settings.mean)
    peak = _climb(likelihood, settings.kernel, given | guesses, list(guesses), guesses)
    if "kernel" in settings.fit:
        others = [_climb(likelihood, name, peak.values, peak.free, guesses) for name in KERNELS if name != peak.kernel]
        is_stated = not {"std", "length_scale"} & set(settings.fit)
        peak = max(
            [peak, *others], key=lambda at: at.height - KERNEL_HANDICAPS[at.kernel] - 6 * is_stated * (at is not peak)
        )
    for name, needed in EVIDENCE_NEEDED.items():
        is_simple_without = name != "noise_std" or not {"std", "length_scale"} & set(peak.free)
        if name in peak.free and is_simple_without:
            rest = [other for other in peak.free if other != name]
            plain = _climb(likelihood, peak.kernel, {**peak.values, name: given[name]}, rest, guesses)
            is_evident = peak.height - plain.height >= needed
            peak = peak if is_evident and (name != "time_scale" or _changes(likelihood, peak, plain)) else plain
    return _concluded(peak, likelihood, settings, area)


def _changes(likelihood: Likelihood, changing: _Peak, static: _Peak) -> bool:
    """Along one track, a probe's slow errors and fine detail both look like change. Where tracks meet, they do not."""
    with_change, without = (likelihood.surprise_at_crossings(at.kernel, at.values) for at in (changing, static))
    is_needed = without > STATIC_SURPRISE or changing.height - static.height > OVERWHELMING
    return is_needed and with_change > MIN_SURPRISE


def _climb(likelihood: Likelihood, kernel: str, start: Values, free: list[str], guesses: Values) -> _Peak:
    """Newton's method on the posterior, in the logarithms, with the average information for its curvature."""
    centre = np.log([guesses[name] for name in free])
    firmness = np.array([PRIOR_WIDTHS[name] ** -2 for name in free])

    def look(logs: Array) -> tuple[_Peak, Array]:
        values = {**start, **dict(zip(free, np.exp(logs).tolist(), strict=True))}
        solved = likelihood.solve(kernel, values, free)
        height = solved.log_likelihood - firmness @ (logs - centre) ** 2 / 2
        if not free:
            return _Peak(kernel, values, free, height, np.empty((0, 0))), logs
        peak = _Peak(kernel, values, free, height, solved.information + np.diag(firmness))
        return peak, solved.gradient - firmness * (logs - centre)

    logs = np.log([start[name] for name in free])
    best, slope = look(logs)
    damping = 1.0
    for _ in range(MAX_STEPS if free else 0):
        step = np.linalg.solve(best.information, slope)
        if damping * step @ slope < CLOSE_ENOUGH:
            break
        step *= damping * min(1, LONGEST_STEP / np.abs(step).max())
        tried, new_slope = look(logs + step)
        if tried.height > best.height:
            best = tried
            slope = new_slope
            logs = logs + step
            damping = min(2 * damping, 1)
        else:
            damping /= 3
    return best


def _concluded(peak: _Peak, likelihood: Likelihood, settings: GaussianProcessSettings, area: Area) -> Fit:
    # Rounded, so that robots whose arithmetic differs in the last digits still agree.
    values = {name: _rounded(value) if name in peak.free else value for name, value in peak.values.items()}
    doubt = np.linalg.inv(peak.information).astype(float)
    estimates = {
        name: Estimate(
            values[name], values[name] * width, *(values[name] * np.exp([-Z95 * width, Z95 * width])).tolist()
        )
        for name, width in zip(peak.free, np.sqrt(doubt.diagonal()).tolist(), strict=True)
    }
    changes: dict[str, Any] = {name: values[name] for name in ("std", "length_scale", "time_scale")}
    if "spacing" in settings.fit:
        spacing = values["length_scale"] / KERNELS[peak.kernel].nodes_per_length
        limited = min(max(spacing, math.sqrt(area.size) / MAX_CELLS_ACROSS), math.sqrt(area.size) / MIN_CELLS_ACROSS)
        changes["spacing"] = _rounded(limited) if "length_scale" in peak.free else spacing
    offsets, offset_stds = _offsets(likelihood, peak.kernel, values) if estimates.pop("offsets", None) else ({}, {})
    widening = _widening(likelihood, peak, doubt, area) if peak.free else 1.0
    fitted = replace(settings, kernel=peak.kernel, **changes)  # type: ignore[arg-type]
    return Fit(fitted, values["noise_std"], offsets, _rounded(widening), estimates, offset_stds, is_guess=False)


def _offsets(likelihood: Likelihood, kernel: str, values: Values) -> Sequence[dict[float, float]]:
    """Each probe's, from the mean of them all, and its standard deviation."""
    robots = np.unique(likelihood.sample.robot)
    variance = values["offsets"] ** 2
    centring = np.eye(len(robots)) - 1 / len(robots)
    cross = variance * (likelihood.sample.robot[:, None] == robots) @ centring
    solved = likelihood.solve(kernel, values)
    doubt = variance * centring.diagonal() - np.sum(cross * (solved.precision @ cross), axis=0)
    found = np.round(solved.weights @ cross, 3 - math.floor(math.log10(values["offsets"]))), np.sqrt(np.abs(doubt))
    return [dict(zip(robots.tolist(), column.tolist(), strict=True)) for column in found]


def _widening(likelihood: Likelihood, peak: _Peak, doubt: Array, area: Area) -> float:
    """The map's variance on average over the settings' posterior, against that at its peak."""
    probes = area.spread(math.sqrt(area.size / PROBES))
    at_peak = likelihood.mean_variance(peak.kernel, peak.values, probes)
    ratio = 1.0
    lengths, axes = np.linalg.eigh(doubt)
    for way in (axes * np.sqrt(3 * lengths)).T:  # three-point Gauss-Hermite, along each axis in turn
        sides = [
            {
                **peak.values,
                **{name: peak.values[name] * math.exp(sign * by) for name, by in zip(peak.free, way, strict=True)},
            }
            for sign in (-1, 1)
        ]
        ratio *= 2 / 3 + sum(likelihood.mean_variance(peak.kernel, side, probes) for side in sides) / at_peak / 6
    if "std" not in peak.free:
        return math.sqrt(max(ratio, 1))
    unvisited = np.mean(KDTree(likelihood.sample.xy).query(probes)[0] > VISITED * math.sqrt(area.size))
    return float(math.sqrt(max(ratio, 1)) * (UNEVENNESS + UNSEEN_UNEVENNESS * unvisited))


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
