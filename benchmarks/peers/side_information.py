"""What a shore, an image or walls gain on real fields, beside scikit-learn's kriging of the same readings."""

import csv
import tempfile
import warnings
from pathlib import Path

import netCDF4
import numpy as np
import shapely
import yaml
from _held_out import DATA
from _measure import table, timed
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

import fieldfleet as ff
from fieldfleet.gis.gridded import open_variable
from fieldfleet.gp.observations import Points
from fieldfleet.mapping.field import best_model
from fieldfleet.mapping.request import Request
from fieldfleet.mapping.survey import make_survey
from fieldfleet.outlines.area_files import read_lines
from fieldfleet.tables.choices import Choices

SEEDS = (1, 2, 3)
OFFSHORE = 3  # of the truth's cells
LAKES = {
    "Lake Erie": ("lake_erie", "72 h", "2.5 /h", 0.2, 1000, 1390),
    "Howe Sound": ("howe_sound", "9 h", "20 /h", 1.5, 20, 110),
}
HEAD = """## Shores and layers

Three robots at 2 m/s map the depth of Lake Erie for 72 h, and of Howe Sound for 9 h. Figures are means over three
seeds. "Over kriging" divides our RMSE by that of scikit-learn's kriging of the same readings, which is given the better
of two Matérn kernels in hindsight. "Offshore" is the same ratio, more than three cells from the shore. Both lakes
helped to set the shore's priors, so other lakes may gain less."""


def kriged(xy, value, points):
    span = np.ptp(xy, axis=0).mean()
    kernels = (
        ConstantKernel() * Matern(span / 4, (span / 500, span * 20), nu=nu) + WhiteKernel(0.01) for nu in (0.5, 1.5)
    )
    return [GaussianProcessRegressor(kernel, normalize_y=True).fit(xy, value).predict(points) for kernel in kernels]


def rms(values):
    return np.sqrt(np.mean(np.square(values), axis=-1))


def simulated(document):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "mission.yaml")).write_text(yaml.safe_dump(document | {"output": {"frames": 2}}))
        return ff.simulate(ff.load_mission(path))._results


def lake(name, seed, planner, **estimator):
    """Our RMSE, the same offshore, kriging's two, our coverage, and the seconds that the run took."""
    file, duration, rate, noise, margin, cell = LAKES[name]
    sensor = {"rate": rate, "noise_std": noise, "spike_gate": float("inf")}
    results, seconds = timed(
        simulated,
        {
            "seed": seed,
            "duration": duration,
            "area": {"margin": margin},
            "fleet": {"count": 3, "speed": 2, "sensor": sensor},
            "planner": {"type": planner},
            "estimator": {"time_scale": float("inf"), **estimator},
            "truth": {"type": "file", "path": str(DATA / f"fields/{file}.nc"), "variable": "depth"},
        },
    )
    (series,) = results.maps
    points = results.mission.raster.points
    shore = read_lines(DATA / f"areas/{file}_shore.geojson", results.mission.frame.datum)
    is_offshore = shapely.distance(shore, shapely.points(points)) > OFFSHORE * cell
    rows = np.array([(reading.x, reading.y, reading.value) for reading in results.record.readings])
    ours, *theirs = np.array([series.mean[-1], *kriged(rows[:, :2], rows[:, 2], points)]) - series.truth[-1]
    best = min(theirs, key=rms)
    coverage = np.mean(np.abs(ours) <= 1.96 * series.std[-1])
    return rms(ours), rms(ours[is_offshore]), rms(best), rms(best[is_offshore]), coverage, seconds


def lake_rows():
    for name, (file, *_) in LAKES.items():
        shore = {"shore": str(DATA / f"areas/{file}_shore.geojson")}
        chart = {"layers": [{"path": str(DATA / f"fields/{file}.nc"), "variable": "old_chart"}]}
        cases = [("nothing", "lawnmower", {}), ("nothing", "survey", {}), ("shore", "lawnmower", shore)]
        cases += [("shore", "survey", shore)] + [("old chart", "lawnmower", chart)] * (name == "Howe Sound")
        found = [np.mean([lake(name, seed, planner, **keys) for seed in SEEDS], axis=0) for _, planner, keys in cases]
        best_sweep = min(found[0][2], found[1][2])
        for (known, planner, _), (ours, offshore, theirs, theirs_offshore, coverage, seconds) in zip(
            cases, found, strict=True
        ):
            plain = found[planner == "survey"][5]
            ratios = ours / theirs, offshore / theirs_offshore, ours / best_sweep, coverage, seconds / plain
            yield name, known, planner, float(ours), *(f"{ratio:.2f}" for ratio in ratios)


def reef():
    """Soundings averaged in 5 m cells. Each third of the 100 m squares predicts the other two."""
    rows = np.array(
        [
            [float(row[key]) for key in ("easting", "northing", "depth")]
            for row in csv.DictReader((DATA / "logs/reef_soundings.csv").read_text().splitlines())
        ]
    )
    _, cell = np.unique(rows[:, :2] // 5, axis=0, return_inverse=True)
    rows = np.column_stack([np.bincount(cell, column) for column in rows.T]) / np.bincount(cell)[:, None]
    groups = (rows[:, :2] // 100) @ [1, 2] % 3
    layers = tuple({"path": str(DATA / "fields/reef_image.tif"), "band": band, "log": True} for band in (1, 2, 3))
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder, "reef.csv"), rows, delimiter=",", header="easting,northing,depth", comments="")
        survey = make_survey(
            Request((path,), Choices(coordinates="EPSG:32748"), layers=layers, keep_strays=True, keep_spikes=True)
        )
    readings = survey.readings(0)
    ratios = []
    covered = []
    for is_known in groups == np.arange(3)[:, None]:
        known = ff.Readings(0, readings.xy[is_known], readings.value[is_known])
        model, _ = best_model(survey.mission, ff.make_estimator(survey.mission), known)
        mean, std = model.latest.predict(Points(readings.xy[~is_known]))
        ours, *theirs = (
            np.array([mean, *kriged(known.xy, known.value, readings.xy[~is_known])]) - readings.value[~is_known]
        )
        ratios.append(rms(ours) / min(map(rms, theirs)))
        covered.append(np.mean(np.abs(ours) <= 1.96 * np.hypot(std, model.fit.model.noise.fitted_std)))
    return (
        "Reef, with three bands of an image",
        "kriging",
        f"{np.exp(np.mean(np.log(ratios))):.2f}",
        f"{np.mean(covered):.2f}",
    )


def useless():
    """Terrain, with its own transpose and mirror images for layers."""
    terrain = open_variable(DATA / "fields/terrain.nc", "height", "")
    (heights,) = terrain.read(terrain.east, terrain.north, None)
    fleet = {"count": 4, "speed": 1, "sensor": {"rate": "10 /min", "noise_std": 2}}
    mission = {
        "duration": 600,
        "fleet": fleet,
        "planner": {"type": "lawnmower"},
        "truth": {"type": "file", "path": str(terrain.path)},
    }
    found = []
    for seed, values in zip(SEEDS, (heights.T, heights[::-1], heights[:, ::-1]), strict=True):
        with tempfile.TemporaryDirectory() as folder:
            with netCDF4.Dataset(path := Path(folder, "layer.nc"), "w") as file:
                for name, axis in (("y", terrain.north), ("x", terrain.east)):
                    file.createDimension(name, len(axis.values))
                    file.createVariable(name, "f8", (name,))[:] = axis.values
                file.createVariable("other", "f8", ("y", "x"))[:] = values
            plain, layered = (
                simulated(mission | {"seed": seed, "estimator": {"time_scale": float("inf"), **keys}}).metrics[0]
                for keys in ({}, {"layers": [{"path": str(path)}]})
            )
        found.append((layered["rmse"][-1] / plain["rmse"][-1], layered["coverage95"][-1]))
    return "Terrain, with a useless layer", "no layer", *(f"{figure:.2f}" for figure in np.mean(found, axis=0))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(HEAD)
    heads = ["Lake", "Known", "Planner", "RMSE, m", "Over kriging", "Offshore", "Over the best sweep with kriging"]
    table([*heads, "Coverage", "Time, over knowing nothing"], list(lake_rows()))
    print("The reef is a real survey of soundings, of which squares of 100 m are held out in turn.")
    table(["Case", "Against", "RMSE, as a ratio", "Coverage"], [reef(), useless()])
