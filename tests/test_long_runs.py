"""The `gp` estimator once its readings outgrow memory, and estimators on a robot's clock."""

import copy
import errno
import io
import tracemalloc

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import fieldfleet as ff
import orbit
from fieldfleet.gp import timeline
from fieldfleet.gp.kalman import replay
from fieldfleet.gp.kalman.state import State
from fieldfleet.gp.memo import Memo
from fieldfleet.gp.observations import Observations
from fieldfleet.messages import Reading
from fieldfleet.robot import make_estimator_role

FIELDS = {
    "static": {},
    "exponential": {"time_scale": 3000},
    "matern32": {"time_scale": 3000, "time_kernel": "matern32"},
}
POINTS = np.random.default_rng(0).uniform(0, [30, 20], (20, 2))
SINCE_1970 = 1_800_000_000.37


class SmallDisk(io.BytesIO):
    room = 0

    def write(self, data):
        if self.tell() >= self.room:
            raise OSError(errno.ENOSPC, "No space left on device")
        return super().write(data[: self.room - self.tell()])


@pytest.fixture
def small_pages(monkeypatch):
    for module, name, value in (
        (timeline, "PAGE_ROWS", 32),
        (timeline, "PAGES_IN_MEMORY", 3),
        (replay, "MAX_PENDING", 50),
    ):
        monkeypatch.setattr(module, name, value)


@pytest.mark.parametrize("room", [None, 0, 3000])
def test_a_timeline_is_a_stable_sort_however_full_the_disk(small_pages, monkeypatch, room):
    if room is not None:
        monkeypatch.setattr(SmallDisk, "room", room)
        monkeypatch.setattr(timeline.tempfile, "TemporaryFile", lambda **_: SmallDisk())
    rng, line = np.random.default_rng(0), timeline.Timeline()
    rows = np.column_stack([rng.integers(0, 25, 1500), np.arange(1500.0), np.zeros((1500, 4))])
    for part in np.split(rows, np.sort(rng.integers(0, 1500, 60))):
        line.insert(Observations.from_table(part))
    expected = np.array(sorted(rows.tolist()))
    for each in (line, copy.deepcopy(line)):
        np.testing.assert_array_equal(each.between(0, 1500).to_table(), expected)
        np.testing.assert_array_equal(each.between(77, 301).to_table(), expected[77:301])
        assert [each.count_before(time) for time in range(-1, 27)] == [sum(rows[:, 0] < t) for t in range(-1, 27)]


@pytest.mark.parametrize("field", FIELDS)
def test_whole_logs_that_come_late_give_the_textbook_map(mission, small_pages, field):
    """Off the nodes and crowded, against the model of docs/methods.md written out densely."""
    estimator = ff.make_estimator(
        mission(estimator={"fit": [], "length_scale": 16, "spacing": 6, "mean": 0, **FIELDS[field]})
    )
    rng, nodes, scale = np.random.default_rng(1), estimator.nodes, FIELDS[field].get("time_scale", np.inf)
    time, xy, value = np.tile(np.arange(300.0), 3), rng.uniform(0, [9, 6], (900, 2)), rng.normal(size=900)
    for chunk in np.array_split(np.r_[300:600, 0:300, 899:599:-1], 22):
        estimator.update(ff.Readings(time[chunk], xy[chunk], value[chunk], 0.01))
        estimator.predict(POINTS[:1], rng.choice([-5, 30.5, 290, 400]))

    def matern32(distance):
        return (1 + 3**0.5 * distance) * np.exp(-(3**0.5) * distance)

    def k(a, b):
        return matern32(cdist(a, b) / 16)

    stencils = np.zeros((900, len(nodes)))
    for row, place, near in zip(stencils, xy, np.argsort(cdist(xy, nodes))[:, :16], strict=True):
        row[near] = np.linalg.solve(k(nodes[near], nodes[near]), k(nodes[near], [place])[:, 0])

    def in_time(lag):
        return matern32(abs(lag) / scale) if field == "matern32" else np.exp(-abs(lag) / scale)

    lag, cells, seen = time[:, None] - time, np.round(xy / 3), stencils @ k(nodes, nodes) @ stencils.T
    crowd = np.sum((cdist(cells, cells) == 0) & (lag > 0) & (lag <= scale / 300), axis=1)
    among = seen * in_time(lag) + np.diag(0.01 + (1 + crowd) * (1 - seen.diagonal()))
    for when in (400, 294.5, 20):
        cross = stencils @ k(nodes, POINTS) * in_time(time - when)[:, None]
        weights = np.linalg.solve(among, cross)
        expected = value @ weights, np.sqrt(1 - np.sum(cross * weights, axis=0))
        np.testing.assert_allclose(estimator.predict(POINTS, when), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize(("field", "is_asked"), [("exponential", True), ("static", False)])
def test_memory_levels_off(mission, monkeypatch, field, is_asked):
    monkeypatch.setattr(timeline, "PAGES_IN_MEMORY", 2)
    estimator = ff.make_estimator(mission(estimator={"fit": [], "length_scale": 16, "spacing": 10, **FIELDS[field]}))
    rng, held = np.random.default_rng(2), []
    tracemalloc.start()
    try:
        for start in range(0, 30_000, 200):
            late = start + np.arange(200) - rng.exponential(20, 200)
            estimator.update(ff.Readings(late, rng.uniform(0, [30, 20], (200, 2)), rng.normal(size=200)))
            if is_asked:
                estimator.predict(POINTS, start + 200)
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert max(held[100:]) - max(held[:50]) < 8 * 20_000  # less than one number for each further reading


@pytest.mark.parametrize("field", FIELDS)
def test_clocks_that_disagree_cost_only_a_short_replay(mission, monkeypatch, field):
    estimator = ff.make_estimator(mission(estimator={"fit": [], "length_scale": 16, "spacing": 10, **FIELDS[field]}))
    filtered, update = [], State.update
    monkeypatch.setattr(State, "update", lambda *given: (filtered.append(len(given[1].times)), update(*given)))
    for now in range(300):
        estimator.update(ff.Readings(now + np.array([0, 5, -5]), POINTS[:3], [1, 2, 3]))
        estimator.predict(POINTS[:1], now)
    assert sum(filtered) / 300 < 50


def test_points_that_are_asked_about_once_are_not_kept():
    computed = []
    memo = Memo(lambda xy: (computed.append(len(xy)), np.zeros(100_000))[1])
    tracemalloc.start()
    for plan in range(20):
        for xy in (POINTS, POINTS[:5] + plan, POINTS[:5] + plan):
            memo(xy)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert (computed.count(20), computed.count(5)) == (2, 20)
    assert held < 3 * 800_000


RBF = {"type": "rbf", "centres": 4}
ON_A_ROBOT = {
    "gp": {"spacing": 12},
    "gp, exponential": {"spacing": 12, "time_scale": 300},
    "gp, matern32": {"spacing": 12, "time_scale": 300, "time_kernel": "matern32"},
    "exact": RBF,
    "exact, forgetting": {**RBF, "forgetting_time": 5},
    **{
        f"{law}, {key}": {**RBF, "law": law, "gain": 1, key: 5.3}
        for law in ("full", "partitioned", "relayed")
        for key in ("freeze_after", "forgetting_time")
    },
    "diffusion": {"type": "diffusion", "modes": 40},
    "cooperative_kf": {"type": "cooperative_kf"},
}


@pytest.mark.parametrize("name", ON_A_ROBOT)
def test_the_clocks_zero_does_not_matter(name):
    is_local = name == "cooperative_kf"
    planner = {"type": "gradient" if is_local else "stationary"}
    survey = ff.load_mission(orbit.MISSION, {"estimator": ON_A_ROBOT[name], "planner": planner})
    taken = orbit.readings(0.6, np.random.default_rng(0), orbit.CROSS_CENTRE)
    # One robot is first heard three seconds late.
    second = np.maximum(np.ceil(taken.time), 3 * (taken.robot == 4))

    def results(origin):
        team, heard, found = [make_estimator_role(survey, robot) for robot in range(2)], [], []
        rows = np.column_stack([origin + taken.time, taken.xy, taken.value])
        for now in range(11):
            new = [Reading(taken.robot[i], 0, i, 0, *rows[i], 0.01, 0.0) for i in np.flatnonzero(second == now)]
            for maps in team:
                maps.update(new)
            heard = [block for maps in team for block in maps.exchange(origin + now, heard)]
        alone = ff.make_estimator(survey)
        alone.update(ff.Readings(rows[:500, 0], rows[:500, 1:3], rows[:500, 3], robot=taken.robot[:500]))
        for estimator in (alone, *(maps.estimators[0] for maps in team)):
            found.append(estimator.predict(taken.xy[490:495], origin + 9.5))
            found.append([(e.value, e.std) for e in estimator.parameters(origin + 10).values()])
        return np.concatenate(found, axis=None)

    # A formation's snapshots fall on whole periods of the clock, which is how its members agree on them.
    expected, found = results(0.0), results(round(SINCE_1970, 1) if is_local else SINCE_1970)
    assert np.nanmax(np.abs(expected)) > 1
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-5)
