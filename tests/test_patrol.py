"""The patrol library, against plain filters, exhaustive search, PySensors and the paper's experiments."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from scipy.spatial.distance import cdist

import patrol_sea
import patrol_torus
from fieldfleet.gp.kalman.linear import LinearModel
from fieldfleet.patrol import (
    Cost,
    Graph,
    gain_sites,
    least_error_patrol,
    multiscale_patrol,
    observability_patrol,
    qr_sites,
)
from fieldfleet.patrol.selection import Observability


def random_model(rng, cells, states=4):
    transition, root = rng.normal(size=(2, states, states))
    transition *= 0.95 / np.abs(np.linalg.eigvals(transition)).max()
    return LinearModel(rng.normal(size=(cells, states)), rng.random(cells), transition, root @ root.T, np.eye(states))


def obeys(patrol, distances, speeds):
    in_reach = (distances[patrol, np.roll(patrol, -1, axis=0)] <= np.array(speeds) + 1e-6).all()
    return in_reach and all(len(set(cells)) == len(cells) for cells in patrol)


def test_the_error_is_where_a_plain_filter_settles():
    rng = np.random.default_rng(0)
    model, noise = random_model(rng, 12), np.array([0.1, 2.0])
    patrol, covariance, errors = rng.integers(12, size=(5, 2)), model.prior, []
    for cells in np.tile(patrol, (60, 1)):
        seen = model.features[cells]
        information = seen.T @ (seen / (noise + model.residual[cells])[:, None])
        covariance = np.linalg.inv(np.linalg.inv(covariance) + information)
        errors.append(np.diag(model.features @ covariance @ model.features.T)[3:].mean())
        covariance = model.transition @ covariance @ model.transition.T + model.process_noise
    cost = Cost(model, noise, mapped=slice(3, None))
    assert cost(patrol) == pytest.approx(np.mean(errors[-5:]), rel=1e-9)
    assert cost.rmse(patrol) ** 2 == pytest.approx(cost(patrol) + model.residual[3:].mean())


def test_a_growing_mode_must_be_watched_and_a_constant_one_is_no_trouble():
    model = LinearModel(np.eye(3), np.zeros(3), np.diag([0.5, 1.1, 1]), np.diag([1.0, 1, 0]), np.eye(3))
    cost, ahead = Cost(model, 1.0), solve_discrete_are([[1.1]], [[1]], [[1]], [[1]]).item()
    assert cost([[0]]) == np.inf
    assert 3 * cost([[1]]) == pytest.approx(1 / 0.75 + ahead / (1 + ahead))
    assert 1 in least_error_patrol(cost, [Graph(3, lambda cell: np.abs(np.arange(3.0) - cell), 1)], 4, moves=5)


def test_a_gain_is_the_slope_of_the_error():
    rng = np.random.default_rng(1)
    model = replace(random_model(rng, 12), residual=np.zeros(12))
    cost, faint = Cost(model, [0.5, 1e7]), np.arange(12)
    rows = list(cost.rows(rng.integers(12, size=(5, 1))))
    cycle = cost.cycle(rows)
    for step, adjoint in enumerate(cost.adjoint(cycle)):
        more = [*rows[:step], np.vstack([rows[step], cost.rows(faint[[7]], 1)]), *rows[step + 1 :]]
        fall = 5 * (cycle.error - cost.cycle(more).error)
        assert cost.gains(cycle.covariances[step], adjoint, faint, 1)[7] == pytest.approx(fall, rel=1e-4)


def test_a_row_s_score_bounds_the_rise_of_the_least_singular_value():
    rng = np.random.default_rng(2)
    for _ in range(100):
        rows, matrix = rng.normal(size=(8, 5)), Observability(5)
        matrix.add(rows[:7])
        before, after = (np.linalg.svd(rows[:count], compute_uv=False)[-1] ** 2 for count in (7, 8))
        assert 0 < matrix.scores(rows[7:])[0] / 2 <= after - before + 1e-12


def test_qr_sites_are_those_of_pysensors():
    optimizers = pytest.importorskip("pysensors.optimizers")
    features = np.random.default_rng(3).normal(size=(300, 12))
    assert qr_sites(features, 12).tolist() == optimizers.QR().fit(features).get_sensors()[:12].tolist()


def test_the_search_finds_the_best_of_all_loops_on_a_short_line():
    distances = cdist(*[np.arange(7.0)[:, None]] * 2)
    cost = Cost(random_model(np.random.default_rng(4), 7), 0.1)
    loops = [np.array(cells)[:, None] for cells in itertools.product(range(7), repeat=4) if cells[0] == min(cells)]
    best = min(cost(loop) for loop in loops if obeys(loop, distances, [2]))
    assert cost(least_error_patrol(cost, [Graph(7, distances.__getitem__, 2)], 4, moves=60)) == pytest.approx(best)


@pytest.mark.parametrize(("speeds", "period"), [([0.3], 9), ([0.4, 0.2, 0.01], 8), ([0.3] * 6, 5), ([0.5] * 2, 1)])
def test_patrols_obey_speed_and_walls_and_the_default_never_loses(speeds, period):
    rng = np.random.default_rng(period)
    places = rng.random((40, 2))
    is_walled_in = places[:, 0] > 0.85
    distances = np.where(is_walled_in[:, None] == is_walled_in, cdist(places, places), np.inf)
    cost, graphs = Cost(random_model(rng, 40), 0.1), [Graph(40, distances.__getitem__, speed) for speed in speeds]
    rivals = [observability_patrol(cost.model, graphs, period, stride) for stride in (1, 2) if stride < period]
    rivals += [multiscale_patrol(cost, graphs, period), gain_sites(cost, 40, len(speeds))[None]]
    best = least_error_patrol(cost, graphs, period, moves=15)
    assert all(obeys(patrol, distances, speeds) for patrol in [best, *rivals])
    assert cost(best) <= min(map(cost, rivals)) * (1 + 1e-8)


def test_other_last_digits_and_another_basis_give_the_same_patrol():
    """On a ring where every cell is like every other, so that nearly every choice is a tie."""
    angle, rng = np.arange(24) * np.pi / 12, np.random.default_rng(5)
    features = np.column_stack([wave(n * angle) for n in (1, 2, 3) for wave in (np.cos, np.sin)])
    graphs = [Graph(24, lambda cell: np.abs((np.arange(24.0) - cell + 12) % 24 - 12), 2)] * 2
    found = set()
    for _ in range(3):
        turned = features @ np.linalg.qr(rng.normal(size=(6, 6)))[0] + 1e-14 * rng.normal(size=features.shape)
        cost = Cost(LinearModel(turned, np.zeros(24), 0.9 * np.eye(6), 0.19 * np.eye(6), np.eye(6)), 0.1)
        found.add(least_error_patrol(cost, graphs, 8, 15).tobytes() + multiscale_patrol(cost, graphs, 8).tobytes())
    assert len(found) == 1


def test_the_torus():
    cost, cells = patrol_torus.torus(), patrol_torus.CELLS
    sites = qr_sites(cost.model.features, 3)
    errors = [cells * cost(patrol) for patrol in (*(sites[None, :count] for count in range(4)), sites[:, None])]
    assert errors == pytest.approx([51.7167, 23.6375, 11.5177, 3.9810, 5.7980], rel=1e-4)
    graphs = [patrol_torus.graph(37)]
    assert cells * cost(observability_patrol(cost.model, graphs, 8)) == pytest.approx(12.03, abs=0.01)
    assert cells * cost(least_error_patrol(cost, graphs, 8, moves=10)) <= 6.25


def test_sea_temperature(data):
    sea = patrol_sea.Sea(data / "fields" / patrol_sea.FILE.name)
    assert list(sea.baselines().values()) == pytest.approx([2.103, 1.132, 0.485], abs=0.002)
    assert sea.score(qr_sites(sea.model.features, 2)[None])[0] == pytest.approx(0.874, rel=0.02)
    graphs = sea.graphs(2, 5)
    best = least_error_patrol(sea.cost, graphs, 14, moves=60)
    error, coverage = sea.score(best)
    assert obeys(best, sea.distances, [5])
    assert error <= 1.04 * 0.701 and 0.88 <= coverage <= 0.97
    assert sea.cost(best) <= 0.85 * sea.cost(observability_patrol(sea.model, graphs, 14))
