"""Held-out stretches of real logs: `fieldfleet map` beside scikit-learn's Gaussian process and GSTools' kriging."""

import warnings
from pathlib import Path

import gstools
import numpy as np
from _measure import table, timed, versions
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

import fieldfleet as ff
from fieldfleet.gp.fit.cross_validation import FOLDS, stretches
from fieldfleet.gp.observations import Points
from fieldfleet.mapping.field import best_model
from fieldfleet.mapping.request import Request
from fieldfleet.mapping.survey import make_survey
from fieldfleet.readers.model import Choices

FOLDER = Path(__file__).parents[3] / "shared" / "data" / "logs"
LOGS = {
    "Pond sonar": ("sgptools_lake_gt.csv", "DPTH.Depth"),
    "Lake temperature": ("catabot_20200915-china.csv", "Temp"),
    "Lake soundings": ("iisd_ela_227_LA.csv", "z"),
    "Street CO2": ("gas_data_spot2_urban_beta2.txt", "3"),
    "Yacht's depths": ("plaka.log", "depth"),
}
STRETCHES, FITTED, CONDITIONED, MAX_TESTED = 40, 500, 2000, 1500
HEAD = """## Maps from logs

Each log is cut into {} stretches, and each fifth of them is predicted from the rest alone. The peers
({}) use up to {:,} readings, and each is given the better of two Matérn kernels in
hindsight. They model space alone; `map` finds that the lake's temperature changes."""


def part(readings, chosen):
    return ff.Readings(readings.time[chosen], readings.xy[chosen], readings.value[chosen], robot=readings.robot[chosen])


def ours(mission, known, held):
    folds = stretches(known.xy, mission.raster.points) % FOLDS
    model, _ = best_model(ff.make_estimator(mission), known, folds)
    mean, std = model.posterior().predict(Points(held.xy, held.time))
    return mean, model.fit.inflation * np.hypot(std, model.fit.model.noise.fitted_std)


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


def compare(name, file, column):
    survey = make_survey(Request((FOLDER / file,), Choices(variables={"value": (column,)}), frozenset({"value"})))
    readings = survey.readings(0)
    folds = np.arange(len(readings)) * STRETCHES // len(readings) % FOLDS
    peers = [(scikit_learn, nu) for nu in (0.5, 1.5)]
    peers += [(kriging, lambda: gstools.Exponential(dim=2)), (kriging, lambda: gstools.Matern(dim=2, nu=1.5))]
    means, std, seconds = np.zeros((5, len(readings))), np.zeros(len(readings)), np.zeros(5)
    tested = np.arange(len(readings)) % (1 + len(readings) // MAX_TESTED) == 0
    for fold in range(FOLDS):
        known, held = part(readings, folds != fold), part(readings, at := tested & (folds == fold))
        (means[0, at], std[at]), taken = timed(ours, survey.mission, known, held)
        seconds[0] += taken
        for index, (peer, setting) in enumerate(peers, 1):
            means[index, at], taken = timed(peer, known, held, setting)
            seconds[index] += taken
    errors = np.sqrt(np.mean((means - readings.value) ** 2, axis=1, where=tested)).tolist()
    coverage, best = np.mean(np.abs(means[0] - readings.value) < 1.96 * std, where=tested), 1 + np.argmin(errors[1:])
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
        "Ours over the better",
        "Our coverage",
        "Time, ours over its",
    ]
    table(heads, [compare(name, *source) for name, source in LOGS.items()])
