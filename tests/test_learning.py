"""Learning a model from a history, against fields whose make-up is known."""

from datetime import datetime, timezone

import netCDF4
import numpy as np
import pytest
from pydmd import DMD

import fieldfleet as ff
from fieldfleet.gp.learnt.file import read_model, write_model
from fieldfleet.learning.dmd import fit_dmd
from fieldfleet.learning.history import read_history
from fieldfleet.learning.site import learn_site
from helpers import cli, write_netcdf
from sites import HOURS, LAT, LON, PERIOD, START, lagoon, write_lagoon


@pytest.mark.filterwarnings("ignore:Input data condition number")
def test_weekly_sea_temperature_has_pydmds_eigenvalues_and_the_known_floor(data):
    with netCDF4.Dataset(data / "fields" / "oisst_tasmania_weekly_1982-2016.nc") as file:
        frames = np.ma.compress_cols(np.ma.masked_invalid(file["sst"][:]).reshape(1826, -1)).astype(float)
    past, future = np.split(frames - frames[:913].mean(axis=0), 2)
    model = fit_dmd(past, 10, held_out_blocks=0)
    theirs = DMD(svd_rank=10).fit(past.T).eigs
    assert np.sort_complex(np.linalg.eigvals(model.transition)) == pytest.approx(np.sort_complex(theirs), abs=1e-3)
    floor = np.sqrt(np.mean((future - future @ model.features @ model.features.T) ** 2))
    assert floor == pytest.approx(0.485, abs=0.002)


@pytest.mark.parametrize("cells", [12, 90])
def test_dmd_agrees_with_pydmd_and_with_a_plain_svd(cells):
    rng = np.random.default_rng(0)
    waves = (np.array([0.99 * np.exp(0.3j), 0.97 * np.exp(0.9j)]) ** np.arange(60)[:, None]).view(float)
    frames = waves @ rng.normal(size=(4, cells)) + 1e-3 * rng.normal(size=(60, cells))
    model, theirs = fit_dmd(frames, 4), DMD(svd_rank=4).fit(frames.T).eigs
    assert np.sort_complex(np.linalg.eigvals(model.transition)) == pytest.approx(np.sort_complex(theirs), abs=1e-5)

    left_out = []
    for block in np.split(np.arange(60), 5):
        patterns = np.linalg.svd(np.delete(frames, block, axis=0))[2][:4]
        left_out.append(frames[block] - frames[block] @ patterns.T @ patterns)
    assert model.residual == pytest.approx(np.mean(np.vstack(left_out) ** 2, axis=0), rel=1e-5)

    def one_step_on(m):
        return m.transition @ m.prior @ m.transition.T + m.process_noise

    damped = fit_dmd(frames, 4, damping=0.8)
    assert damped.transition == pytest.approx(0.8 * model.transition)
    assert one_step_on(damped) == pytest.approx(one_step_on(model))


def test_it_finds_the_daily_cycle_and_the_wave_despite_land_gaps_and_the_date_line(lagoon_model):
    model = read_model(lagoon_model)
    assert 86400 in model.periods
    assert model.grid.has_data.sum() == len(LAT) * len(LON) - 4
    assert np.abs(2 * np.pi / PERIOD - model.flow[0].rates.imag).min() < 0.02 * 2 * np.pi / PERIOD


def test_files_that_split_a_history_join_up_and_until_is_exclusive(tmp_path):
    early, late = (write_lagoon(tmp_path / f"{hours[0]}.nc", hours) for hours in (HOURS[:30], HOURS[30:60]))
    history = read_history([late, early], None, datetime(2026, 3, 3, 2, tzinfo=timezone.utc))
    assert (history.times - START) / 3600 == pytest.approx(HOURS[:50])
    assert history.is_step.sum() == 48
    truth = lagoon(*history.grid.centres.T, history.times[:, None])
    for part in (history.observed, ~history.observed):
        assert np.std((history.values - truth)[part]) < 0.1


def test_run_folders_on_different_datums_make_one_model(mission, tmp_path):
    field = write_lagoon(tmp_path / "field.nc", HOURS[:60])
    keys = {
        "duration": "20 h",
        "area": {"polygon": [[-1500, -1500], [1500, -1500], [1500, 1500], [-1500, 1500]]},
        "fleet": {"count": 1, "speed": 1, "sensor": {"rate": "6 /h"}},
        "planner": {"type": "random"},
        "truth": {"type": "file", "path": str(field)},
        "step": 600,
        "output": {"resolution": 500},
    }
    prior = {"fit": [], "length_scale": 3000, "time_scale": "10 h", "spacing": 1000, "std": 2}
    for day, lon in ((1, 180.0), (2, -179.997)):
        survey = mission(**keys, estimator=prior, epoch=f"2026-03-0{day}", datum={"lat": -17, "lon": lon})
        ff.simulate(survey).save(tmp_path / f"day{day}")
    history = read_history([tmp_path / "day1", tmp_path / "day2"], None, None)
    truth = lagoon(*(history.grid.datum.to_lonlat(history.grid.centres).T), history.times[:, None])
    assert np.std(history.values - truth) < 0.5 * truth.std()
    assert history.error_variance > 0

    write_model(tmp_path / "site.model", learn_site(history, rank=3, damping=0.95)[0])
    keys["estimator"] = {"type": "dmd", "model": "site.model"}
    mission(**keys, datum={"lat": -17, "lon": 180})
    with pytest.raises(ff.InputError, match="does not cover the area"):
        mission(**keys, datum={"lat": -17.02, "lon": 180})


def test_a_perfect_wave_is_hardly_damped_and_needs_two_modes(tmp_path):
    time, _, x = np.mgrid[:40, :3, :4]
    axes = {"time": (range(40), "min"), "y": (range(3), "m"), "x": (range(4), "m")}
    write_netcdf(tmp_path / "field.nc", axes, field=np.sin(x - np.pi * time / 4))
    model, _ = learn_site(read_history([tmp_path / "field.nc"], None, None), rank=5)
    assert np.sort_complex(240 * model.flow[0].rates) == pytest.approx([-np.pi * 1j, np.pi * 1j], abs=0.05)


def noise(frames):
    return np.random.default_rng(0).normal(size=(frames, 3, 3))


@pytest.mark.parametrize(
    ("times", "values", "choices", "message"),
    [
        (range(10), noise(10), {}, "10 frames"),
        (range(30), np.ones((30, 3, 3)), {}, "never changes"),
        (range(30), np.nan * noise(30), {}, "0 cells"),
        (range(30), 1e30 * noise(30), {}, "_FillValue"),
        (1.5 ** np.arange(30), noise(30), {}, "even step"),
        (range(30), noise(30), {"rank": 10}, "at most 9 modes"),
        (range(30), noise(30), {"damping": np.nan}, "--damping"),
    ],
)
def test_a_history_that_teaches_nothing_is_refused(tmp_path, times, values, choices, message):
    axes = {"time": (list(times), "s"), "y": ([0, 1, 2], "m"), "x": ([0, 1, 2], "m")}
    write_netcdf(tmp_path / "field.nc", axes, field=values)
    with pytest.raises(ff.InputError, match=message):
        learn_site(read_history([tmp_path / "field.nc"], None, None), **choices)


def test_a_history_too_large_is_refused_unread(tmp_path):
    axes = {"time": (range(2000), "s"), "y": (range(300), "m"), "x": (range(300), "m")}
    with netCDF4.Dataset(write_netcdf(tmp_path / "field.nc", axes), "a") as file:
        file.createVariable("field", "f4", tuple(axes), chunksizes=(1, 300, 300))
    with pytest.raises(ff.InputError, match="too large to learn from"):
        read_history([tmp_path / "field.nc"], None, None)


def test_the_command_reports_its_skill_and_keeps_what_is_there(tmp_path):
    field, out = write_lagoon(tmp_path / "field.nc", HOURS[:60]), tmp_path / "models" / "site"
    command = "learn", field, "--variable", "temperature", "--rank", 3, "--until", "2026-03-03", "--out", out
    first, written, second = cli(*command), out.read_bytes(), cli(*command)
    assert all(text in first.stdout for text in ("48 frames of 76 cells", "rank 3", "a frame ahead"))
    assert (second.returncode, second.stderr.count("\n")) == (2, 1)
    assert "--overwrite" in second.stderr
    assert [file.read_bytes() for file in out.parent.iterdir()] == [written]
