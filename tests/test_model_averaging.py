"""Where the readings leave change or offsets open, the map allows for both, and says so."""

import math

import numpy as np
import pytest
import yaml
from scipy.stats import norm

import fieldfleet as ff
from fieldfleet.gp.fit.averaging import _variance_weight
from fieldfleet.gp.fit.reml import Likelihood, LogNormal, maximise
from fieldfleet.gp.kernels import Matern32
from fieldfleet.gp.kriging.tiles import TiledPosterior
from fieldfleet.gp.model import Model
from fieldfleet.gp.observations import Observations, Points
from fieldfleet.gp.trend import ProbeOffsets, Trend
from fieldfleet.io.fitted import fitted_mission
from fieldfleet.truth import make_truths
from helpers import DATA

MISSIONS = DATA.with_name("cases") / "missions"


def final(name, seed):
    run = ff.simulate(ff.load_mission(MISSIONS / f"{name}.yaml", {"seed": seed, "output.frames": 2}))
    return next(iter(run.summary["quantities"].values()))


@pytest.mark.long
@pytest.mark.usefixtures("data")
def test_a_slowly_changing_field_is_covered():
    coverage = [final("changing", seed)["coverage95"] for seed in range(1, 21)]
    assert 0.9 < np.mean(coverage) < 0.98
    # One seed's readings spread by a sixth of the field's deviation, and fit a calmer field better than the true one.
    assert sorted(coverage)[1] > 0.6
    assert min(coverage) > 0.5


@pytest.mark.usefixtures("data")
def test_probes_that_never_meet_are_given_no_large_offsets():
    figures = final("false_offsets", 3)
    assert figures["rmse"] < 1.4 * 20.5
    assert not any(name.startswith("offset_") for name in figures["parameters"])


@pytest.mark.parametrize(
    ("west_to", "east_from", "dock", "bias"),
    [(15, 25, 0, 0), (15, 25, 2, 0), (20, 20, 0, 0), (40, 0, 0, 0), (40, 0, 0, 2)],
    ids=["apart", "one dock", "bordering", "mingling", "mingling and biased"],
)
def test_a_changing_fields_lasting_slope_is_not_taken_for_offsets(mission, west_to, east_from, dock, bias):
    scales = {"std": 1, "length_scale": 8, "time_scale": 10}
    loaded = mission(duration=300, area={"size": [40, 30]}, estimator=scales | {"fit": ["offsets"]}, truth=scales)
    rng, (field,), robot, time = np.random.default_rng(0), make_truths(loaded), np.arange(300) % 2, np.arange(300.0)
    xy = np.column_stack([rng.uniform(east_from * robot, np.where(robot, 40, west_to)), rng.uniform(0, 30, 300)])
    xy[:dock] = 20, 0
    estimator = ff.make_estimator(loaded)
    estimator.update(ff.Readings(time, xy, field.sample(xy, time) + 0.1 * xy[:, 0] + bias * robot, robot=robot))
    found = [it.value for name, it in estimator.parameters(300).items() if name.startswith("offset_")]
    assert np.ptp(found or 0) == pytest.approx(bias, abs=0.4)


def one_sweep(mission, **estimator):
    """Lanes over a slowly changing field. They never come back, so time and place cannot be told apart."""
    loaded = mission(duration=300, area={"size": [60, 40]}, estimator=estimator)
    time = np.arange(0, 300.0, 2)
    xy = np.column_stack([time / 5, 40 * np.abs((time / 50 + 1) % 2 - 1)])
    apart = np.linalg.norm(xy - xy[:, None], axis=2) * math.sqrt(3) / 40
    covariance = (1 + apart) * np.exp(-apart - np.abs(time - time[:, None]) / 3000) + 0.05**2 * np.eye(150)
    value = np.linalg.cholesky(covariance) @ np.random.default_rng(2).normal(size=150)
    found = ff.make_estimator(loaded)
    found.update(ff.Readings(time, xy, value))
    return found


def test_open_change_widens_the_bars_where_the_readings_are_old_and_names_the_key(mission):
    unsure, told = one_sweep(mission), one_sweep(mission, time_scale=math.inf)
    old, new = unsure.predict([[5, 20], [55, 20]], 300)[1] / told.predict([[5, 20], [55, 20]], 300)[1]
    assert old > 1.5 * new > 1.5
    (caution,) = unsure.cautions(300)
    assert "cannot tell whether the field changes" in caution and "time_scale" in caution
    assert told.cautions(300) == []


def test_what_is_still_open_is_not_written_down_as_settled(mission):
    estimator = yaml.safe_load(fitted_mission(mission(), [one_sweep(mission).fitted()]))["estimator"]
    assert ("time_scale" in estimator["fit"], "length_scale" in estimator["fit"]) == (True, False)


def test_the_evidence_is_the_integral_over_the_hyperparameters():
    rng = np.random.default_rng(0)
    sample = Observations.planned(rng.uniform(0, 30, (60, 2)), np.zeros(60), 0.0)

    def family(values):
        return Model(Matern32(8.0)).with_hyperparameters(values).observation_covariance

    values = np.linalg.cholesky(family({})(sample, sample)) @ rng.normal(size=60)
    likelihood = Likelihood(family, sample, values)
    found = maximise([likelihood], {"length_scale": 5.0}, {"length_scale": LogNormal(5.0, 1.0)}).log_evidence
    logs = np.linspace(0, 4, 401)
    heights = np.exp([likelihood({"length_scale": math.exp(at)}).log_likelihood - found for at in logs])
    assert 0.01 * heights @ norm.pdf(logs, math.log(5), 1) == pytest.approx(1, abs=0.15)


def test_offsets_that_may_be_there_give_the_mixture_of_the_two_maps(mission):
    rng, probe = np.random.default_rng(0), np.arange(40.0) % 2
    readings = Observations(
        rng.uniform(0, 20, (40, 2)), time=0 * probe, value=rng.normal(probe), variance=0 * probe + 0.1, probe=probe
    )

    def predicted(*regressors):
        model = Model(Matern32(8.0), trend=Trend(0.0, (*Trend().regressors, *regressors)))
        engine = TiledPosterior(model, mission().area, 1.0)
        engine.add(readings)
        return engine.predict(Points(readings.position[:5] + 1))

    plain, plain_std = predicted()
    biased, biased_std = predicted(ProbeOffsets(probes=(0, 1), std=1.0))
    mean, std = predicted(ProbeOffsets(probes=(0, 1), std=1.0, probability=0.3))
    assert mean == pytest.approx(0.7 * plain + 0.3 * biased)
    assert std**2 == pytest.approx(0.7 * plain_std**2 + 0.3 * biased_std**2 + 0.21 * (plain - biased) ** 2)


@pytest.mark.parametrize("probability", [0.15, 0.5, 0.9])
def test_the_interval_holds_95_percent_of_a_mixture_of_narrow_and_wide(probability):
    half_width = 1.96 * math.sqrt(_variance_weight(probability))
    assert probability * 2 * norm.sf(half_width) == pytest.approx(0.05, abs=0.002)


@pytest.mark.parametrize("bias", [0, 2, 5])
def test_probes_that_were_compared_at_the_dock_get_their_offsets(mission, bias):
    """They read side by side for 40 s, and then keep to their own halves of a changing field with a lasting slope."""
    scales = {"std": 1, "length_scale": 8, "time_scale": 100}
    loaded = mission(duration=300, area={"size": [40, 30]}, estimator=scales | {"fit": ["offsets"]}, truth=scales)
    rng, (field,), robot = np.random.default_rng(0), make_truths(loaded), np.arange(300) % 2
    time = np.arange(300.0) - robot
    xy = np.column_stack([rng.uniform(25 * robot, np.where(robot, 40, 15)), rng.uniform(0, 30, 300)])
    xy[:40] = np.column_stack([20 + 0.3 * robot[:40], np.ones(40)])
    value = field.sample(xy, time) + 0.1 * xy[:, 0] + bias * robot + rng.normal(0, 0.05, 300)
    estimator = ff.make_estimator(loaded)
    estimator.update(ff.Readings(time, xy, value, robot=robot))
    found = [it.value for name, it in estimator.parameters(300).items() if name.startswith("offset_")]
    assert np.ptp(found or 0) == pytest.approx(bias, abs=0.2)
