"""The run folder that a station writes on hardware."""

import netCDF4
import numpy as np
import pytest

import fieldfleet as ff
from fieldfleet.cli.describe import describe_run
from fieldfleet.io.run import Run
from fieldfleet.messages import Pose
from fieldfleet.mission.load import load_without_truth
from fieldfleet.scoring.record import Record
from helpers import RUN_FILES, is_same_team, overheard, summary_in, table

FEW = {"frames": 3, "resolution": 1}


def test_the_map_is_the_simulations_and_nothing_unknown_is_claimed(mission_file, tmp_path):
    path = mission_file(planner={"type": "random"}, output=FEW, datum={"lat": 35, "lon": -80})
    simulated, record = overheard(path, lambda robot, time: robot < 2 and time >= 5)
    Run(simulated).save(tmp_path / "sim")
    Run(record).save(folder := tmp_path / "real")
    assert {file.name for file in folder.iterdir()} == RUN_FILES
    with netCDF4.Dataset(folder / "map.nc") as real, netCDF4.Dataset(tmp_path / "sim" / "map.nc") as sim:
        assert set(sim.variables) - set(real.variables) == {"field_truth"}
        np.testing.assert_array_equal(real["field"][:], sim["field"][:])

    summary = summary_in(folder)
    unknown = {key for key, value in (summary | summary["quantities"]["field"]).items() if value is None}
    expected = {"rmse", "rmse_time_avg", "coverage95", "disagreement", "rejected", "bytes_per_robot_s"}
    assert unknown == expected | {"stopped", "source", "answer", "excitation"}
    last = table(folder / "metrics.csv")[-1]
    assert {key for key, cell in last.items() if not cell} == {"rmse", "log_predictive_density", "coverage95"}
    tracks = table(folder / "tracks.csv")
    assert ({row["robot"] for row in tracks}, min(float(row["time"]) for row in tracks)) == ({"robot1", "robot2"}, 5)
    assert "claimed RMSE" in (text := describe_run(summary, folder.relative_to(tmp_path)))
    assert not any(word in text for word in ("unknown", "truth", "rejected", "Radio"))
    assert is_same_team(load_without_truth(folder / "mission.yaml"), record.mission)
    assert ff.load_mission(folder / "mission.yaml").team == record.mission.team


@pytest.mark.parametrize("time", [0, 12])
@pytest.mark.parametrize("estimator", ["gp", "rbf", "diffusion", "cooperative_kf"])
def test_a_station_that_heard_nothing_still_writes_a_folder(mission_file, tmp_path, estimator, time):
    keys = {"type": estimator, **{"diffusion": {"modes": 20}, "rbf": {"centres": 2}}.get(estimator, {})}
    fleet = {"count": 5, "sensor": {"rate": 10}, "separation": 0.5}
    path = mission_file(estimator=keys, fleet=fleet, output=FEW, datum={"lat": 35, "lon": -80})
    record = Record(load_without_truth(path), "hardware", overheard=True)
    record.add(time)
    Run(record).save(tmp_path / "run")
    summary = summary_in(tmp_path / "run")
    assert [summary[key] for key in ("distance_total", "fence_violations", "min_separation")] == [None] * 3
    assert "0 readings" in describe_run(summary, tmp_path)


def test_no_figure_is_made_from_where_a_robot_went_unheard(mission_file):
    area = {"size": [30, 20], "holes": [[[13, 8], [17, 8], [17, 12], [13, 12]]]}
    record = Record(load_without_truth(mission_file(area=area, output=FEW)), "hardware", overheard=True)
    round_the_island = [(1, 4, 10), (2, 5, 10), (3, np.nan, np.nan), (28, 25, 10), (29, 26, 10)]
    parked_in_the_gap = [(time, 10, 10) for time in range(30)]
    one_step_out = [(20, 10, 0.5), (21, 10, -0.5)]
    tracks = enumerate([round_the_island, parked_in_the_gap, one_step_out])
    record.add(30, [(robot, Pose(*row, 0)) for robot, track in tracks for row in track])
    record.bytes_sent, record.rejections = 930, []
    summary = Run(record).summary
    assert [summary[key] for key in ("distance_total", "fence_violations", "min_separation")] == [23, 1, 5]
    assert (summary["bytes_per_robot_s"], summary["quantities"]["field"]["rejected"]) == (10, {})
