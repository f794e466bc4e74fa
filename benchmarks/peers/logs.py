"""Held-out stretches of real logs: `fieldfleet map` beside scikit-learn's Gaussian process and GSTools' kriging."""

import warnings

import gstools
import numpy as np
from _held_out import LOGS, STRETCHES, folds, predicted
from _measure import table, timed, versions
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

FITTED, CONDITIONED = 500, 2000
HEAD = """## Maps from logs

Each log is cut into {} stretches, and a fifth of them at a time is predicted from the rest. The peers
({}) use up to {:,} readings, and each is given the better of two Matérn kernels in
hindsight. They model only space, while `map` also finds that the lake's temperature changes and that the sonar lags.
The last column is our time divided by the better peer's."""


def scikit_learn(known, held, nu):
    order, span = np.random.default_rng(0).permutation(len(known)), np.ptp(known.xy, axis=0).mean()
    kernel = ConstantKernel() * Matern(span / 4, (span / 500, span * 20), nu=nu) + WhiteKernel(0.01)
    few, many = order[:FITTED], order[:CONDITIONED]
    kernel = GaussianProcessRegressor(kernel, normalize_y=True).fit(known.xy[few], known.value[few]).kernel_
    process = GaussianProcessRegressor(kernel, optimizer=None, normalize_y=True)
    return process.fit(known.xy[many], known.value[many]).predict(held.xy)


def kriging(known, held, kind):
    chosen = np.random.default_rng(0).permutation(len(known))[:CONDITIONED]
    xy, value, model = known.xy[chosen].T, known.value[chosen], kind()
    lags, semivariance = gstools.vario_estimate(xy, value)
    model.set_arg_bounds(len_scale=[lags.max() / 500, 20 * lags.max()])
    model.fit_variogram(lags, semivariance, max_eval=20_000)
    model.nugget = max(model.nugget, 1e-6 * model.var)
    return gstools.krige.Ordinary(model, xy, value, pseudo_inv=False)(held.xy.T, return_var=False)


def compare(name, request):
    peers = [(scikit_learn, nu) for nu in (0.5, 1.5)]
    peers += [(kriging, lambda: gstools.Exponential(dim=2)), (kriging, lambda: gstools.Matern(dim=2, nu=1.5))]
    misses, stds, seconds = [], [], np.zeros(5)
    for survey, known, held in folds(request):
        (mean, std), taken = timed(predicted, survey, known, held)
        means, times = zip(*(timed(peer, known, held, setting) for peer, setting in peers), strict=True)
        misses.append(np.array([mean, *means]) - held.value)
        stds.append(std)
        seconds += [taken, *times]
    misses = np.hstack(misses)
    errors = np.sqrt(np.mean(misses**2, axis=1)).tolist()
    coverage, best = np.mean(np.abs(misses[0]) < 1.96 * np.hstack(stds)), 1 + np.argmin(errors[1:])
    ratios = f"{errors[0] / errors[best]:.2f}", f"{coverage:.2f}", f"{seconds[0] / seconds[best]:.1f}"
    return name, errors[0], min(errors[1:3]), min(errors[3:]), *ratios


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(HEAD.format(STRETCHES, versions("scikit-learn", "gstools"), CONDITIONED))
    heads = [
        "Log",
        "RMSE, ours",
        "scikit-learn",
        "GSTools",
        "RMSE, ours over the better peer's",
        "Our coverage",
        "Time, as a ratio",
    ]
    table(heads, [compare(name, request) for name, request in LOGS.items()])
