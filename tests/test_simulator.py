import numpy as np
import pytest
import shapely

import fieldfleet as ff
from fieldfleet.geo import Area
from fieldfleet.geo.cells import adjacent_cells
from fieldfleet.messages import Envelope, Profile
from fieldfleet.mission.schema import RadioSettings
from fieldfleet.scoring import motion
from fieldfleet.sim.radio import Radio
from fieldfleet.truth import make_truths
from helpers import record_of

PARKED = {"type": "stationary"}


def test_a_seed_repeats_a_run_and_another_does_not(mission):
    first, again, other = (record_of(mission(seed=seed, fleet={"radio": {"loss": 0.3}})) for seed in (1, 1, 2))
    assert (first.readings, first.bytes_sent) == (again.readings, again.bytes_sent)
    assert first.readings != other.readings


def test_two_planners_meet_the_same_field_starts_and_noise(mission):
    def noise(planner):
        survey = mission(planner={"type": planner}, duration=200, fleet={"sensor": {"noise_std": 0.2, "bias": 1}})
        time, x, y, value = np.array([reading[4:8] for reading in sorted(record_of(survey).readings)]).T
        return value - make_truths(survey)[0].sample(np.column_stack([x, y]), time)

    np.testing.assert_allclose(noise("random"), noise("stationary"), atol=1e-4)
    assert (noise("stationary").mean(), noise("stationary").std()) == pytest.approx((1, 0.2), abs=4 * 0.2 / 603**0.5)


@pytest.mark.parametrize(("rate", "count"), [(0.1, 4), (1, 31), (3, 91), (25, 751)])
def test_probes_keep_their_rate_whatever_the_step(mission, rate, count):
    record = record_of(mission(step=0.7, fleet={"count": 1, "sensor": {"rate": rate}}, planner={"type": "random"}))
    np.testing.assert_allclose([reading.time for reading in record.readings], np.arange(count) / rate, atol=1e-6)


def test_a_simulated_lag_is_in_the_raw_value_and_not_in_the_reading(mission):
    survey = mission(fleet={"sensor": {"noise_std": 0, "response_time": 8}}, planner={"type": "random"})
    time, x, y, value, _, raw = np.array([reading[4:] for reading in record_of(survey).readings]).T
    truth = make_truths(survey)[0].sample(np.column_stack([x, y]), time)
    np.testing.assert_allclose(value, truth, atol=1e-4)
    assert np.std(raw - truth) > 0.1


def test_the_radios_range_loss_and_delay():
    radio = Radio([RadioSettings(range=10, loss=0.3, delay=2)] * 3, np.random.default_rng(0))
    radio.send(0, [Envelope(0, 0, 0)] * 2000, np.array([[0, 0], [10, 0], [0, 10.1]]))
    assert radio.deliver(1.9) == [[], [], []]
    assert [len(heard) for heard in radio.deliver(2)] == [0, pytest.approx(1400, abs=60), 0]


@pytest.mark.parametrize(("radio", "agree"), [({"range": 9, "loss": 0.6, "delay": 7}, True), ({"range": 7}, False)])
def test_robots_agree_exactly_when_a_chain_of_contacts_joins_them(mission, radio, agree):
    fleet = {"radio": radio, "robots": [{"start": [x, 10]} for x in (3, 11, 19, 27)]}
    record = record_of(
        mission(fleet=fleet, planner=PARKED, estimator={"fit": [], "length_scale": 16, "time_scale": 100})
    )
    assert record.disagreement["field"] < 1e-9 if agree else record.disagreement["field"] > 0.1


@pytest.mark.parametrize("count", [3, 12])
def test_at_one_hertz_a_robot_sends_at_most_400_bytes_a_second(mission, count):
    fleet = {"count": count, "radio": {"loss": 0.3}}
    survey = mission(
        duration=100, area={"size": [60, 50]}, fleet=fleet, planner={"type": "random"}, estimator={"spacing": 20}
    )
    assert 100 < ff.simulate(survey).summary["bytes_per_robot_s"] <= 400


@pytest.mark.parametrize(
    ("planner", "count", "seeds", "prior"),
    [
        ("greedy", 2, 20, {"kernel": "matern52", "time_scale": 300}),
        ("lawnmower", 3, 20, {"kernel": "matern32"}),
        ("random", 3, 20, {"kernel": "gaussian", "time_scale": 200, "time_kernel": "matern32"}),
        ("random", 3, 20, {"kernel": "matern12", "length_scale": 25}),
        ("stationary", 1, 20, {"kernel": "matern32"}),
        # Here a run's errors nearly all share one draw, and means of 20 seeds scatter by 0.02.
        ("stationary", 1, 100, {"kernel": "matern52", "time_scale": 300}),
    ],
)
def test_the_95_percent_interval_covers_the_truth(mission, planner, count, seeds, prior):
    keys = {
        "duration": 500 if planner == "stationary" else 60,
        "area": {"size": [50, 40]},
        "fleet": {"count": count},
        "planner": {"type": planner},
        "estimator": {"fit": [], "length_scale": 16, "std": 1.2, **prior},
        "truth": {"mean": 40},
        "output": {"frames": 2, "resolution": 2},
    }
    coverage = [
        ff.simulate(mission(seed=seed, **keys)).summary["quantities"]["field"]["coverage95"] for seed in range(seeds)
    ]
    assert 0.92 <= np.mean(coverage) <= 0.98


def test_scores_see_what_happens_between_steps():
    east, west = np.array([[0, 1, 5], [1, 9, 5.0]]), np.array([[0, 9, 6], [1, 1, 6.0]])
    area = Area(shapely.box(0, 0, 10, 10), keep_out=[shapely.box(4, 4, 6, 5.5)])
    assert motion.min_separation([east, west]) == pytest.approx(1)
    assert motion.fence_violations([east, west], area) == 1
    assert motion.distance_driven([east, west], np.array([0.5, 1])) == pytest.approx([8, 16])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"duration": "90 d", "fleet": {"sensor": {"rate": 1}}}, "fleet.sensor.rate: gives 23,328,003 readings"),
        ({"duration": "1 yr"}, "duration: takes"),
        ({"output": {"resolution": 0.03, "frames": 500}}, "output: the maps are too large for memory"),
        (
            {"estimator": {"spacing": 0.25}, "fleet": {"count": 250, "separation": 0}},
            "too large for memory: 250 robots",
        ),
    ],
)
def test_a_simulation_that_could_not_finish_is_refused(mission, keys, message, monkeypatch):
    monkeypatch.setattr("fieldfleet.sim.limits.memory_present", lambda: 8e9)
    with pytest.raises(ff.InputError, match=message):
        ff.simulate(mission(**keys))


def test_with_a_lagging_probe_a_faster_rate_gives_a_better_map(mission):
    def error(rate):
        keys = {"fleet": {"sensor": {"response_time": 10, "rate": rate}}, "planner": {"type": "lawnmower"}}
        return np.mean(
            [ff.simulate(mission(seed=seed, **keys)).summary["quantities"]["field"]["rmse"] for seed in range(3)]
        )

    assert error(10) < error(0.5)


def test_voronoi_links_join_cells_that_share_a_side_and_not_just_a_corner():
    links = adjacent_cells(Area(shapely.box(0, 0, 4, 4)), np.array([[1, 1], [3, 1], [3, 3], [1, 3.0]]))
    assert links.tolist() == [[abs(a - b) != 2 for a in range(4)] for b in range(4)]
    radio = Radio([RadioSettings()] * 4, np.random.default_rng(0), links)
    radio.send(0, [Envelope(0, 0, 0)], np.zeros((4, 2)))
    assert [len(heard) for heard in radio.deliver(1)] == [0, 1, 0, 1]


def test_proportional_motion_closes_the_gap_exponentially(mission):
    fleet = {"motion": "proportional", "approach_rate": 0.2, "speed": 9, "robots": [{"start": [5, 5]}]}
    (track,) = record_of(mission(fleet=fleet, planner={"type": "waypoints", "points": [[25, 5]]})).tracks
    np.testing.assert_allclose(track[:, 1], 25 - 20 * np.exp(-0.2 * track[:, 0]), atol=1e-4)


def test_a_simulated_latency_is_undone_by_the_robot(mission):
    survey = mission(fleet={"sensor": {"noise_std": 0, "latency": 2.3}}, planner={"type": "random"})
    record = record_of(survey)
    time, x, y, value = np.array([reading[4:8] for reading in record.readings if reading.robot == 0]).T
    np.testing.assert_allclose(value, make_truths(survey)[0].sample(np.column_stack([x, y]), time), atol=1e-3)
    track = record.tracks[0]
    np.testing.assert_allclose(x, np.interp(time - 2.3, track[:, 0], track[:, 1]), atol=0.2)
    assert (time[0], np.ptp(x) > 3) == (3, True)


def test_robots_compare_their_latencies_and_none_is_zero(mission):
    unstated, zero, late = (
        mission(name="a", fleet={"sensor": {"latency": latency}}).network for latency in (None, 0, 0.7)
    )
    assert unstated.checksums == zero.checksums
    assert late.differences(Profile("", 0, (), zero.checksums)) == ["sensor.latency"]
    assert late.settings == zero.settings
