"""Shores, layers and walls."""

import json
import shutil

import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from scipy.spatial.distance import pdist

import fieldfleet as ff
from fieldfleet.errors import InputError
from fieldfleet.geo import Area, Datum
from fieldfleet.gp.observations import Observations, Points
from fieldfleet.gp.side.layers import LayerSettings, read_layers
from fieldfleet.gp.side.shore import Shore
from fieldfleet.gp.side.walls import Walls, has_detours
from fieldfleet.mapping.field import map_field
from fieldfleet.planners.survey.error import ExpectedError, Samples, cells_of
from helpers import CASES, summary_in, write_netcdf
from surveys import run_map, survey_of

DATUM = Datum(46.5, 9.8)
PLACED = {"datum": {"lat": DATUM.lat, "lon": DATUM.lon}}
BOX = shapely.box(0, 0, 30, 20)
HAIRPIN = [[0, 0], [14.9, 0], [14.9, 17], [15.1, 17], [15.1, 0], [30, 0], [30, 20], [0, 20]]
X, Y = np.meshgrid(np.linspace(-2, 32, 137), np.linspace(-2, 22, 97))


def pattern(x, y):
    return np.sin(x / 1.3 + np.sin(y / 1.1)) * np.cos(y / 1.7)


def layer_file(path, values):
    return {"path": write_netcdf(path, {"y": (Y[:, 0], "m"), "x": (X[0], "m")}, image=values)}


def scattered(field, count=120, noise=0.02):
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, [30, 20], (count, 2))
    return ff.Readings(np.arange(count) / 5, xy, field(*xy.T) + noise * rng.normal(size=count), noise**2)


def judged(loaded, readings, field):
    """Errors and standard deviations over the map."""
    estimator = ff.make_estimator(loaded)
    estimator.update(readings)
    mean, std = estimator.predict(loaded.raster.points, 30)
    return mean - field(*loaded.raster.points.T), std


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_the_distance_and_width_in_a_channel_with_open_ends_are_the_closed_form():
    shore = Shore(shapely.MultiLineString([[(-50, 0), (150, 0)], [(-50, 20), (150, 20)]]), shapely.box(0, 0, 100, 20))
    y = np.linspace(1, 19, 10)
    for x in (2, 50):
        xy = np.column_stack([np.full(10, x), y])
        assert shore.distance(xy) == pytest.approx(np.minimum(y, 20 - y), abs=0.25)
        assert shore.width(xy) == pytest.approx(np.sqrt(y * (20 - y)), abs=0.4)


def test_a_shore_may_lie_outside_the_area_or_have_land_inside_it():
    lake = shapely.Point(15, 10).buffer(30).boundary
    assert Shore(lake, BOX).width(np.array([15.0, 10])) == pytest.approx(30 / np.sqrt(2), rel=0.03)
    island, pond = (Shore(shapely.Point(15, 10).buffer(radius).boundary, BOX) for radius in (3, 9))
    assert island.distance(np.array([15.0, 10])) < 0.3 < 5 < island.distance(np.array([1.0, 1]))
    assert pond.distance(np.array([1.0, 1])) < 0.3 < 5 < pond.distance(np.array([15.0, 10]))


@pytest.mark.long
def test_the_example_halves_its_error_with_its_shore_and_its_robots_agree():
    known, plain = (
        ff.simulate(ff.load_mission("reservoir", {"output.frames": 2, **keys})).summary["quantities"]["depth"]
        for keys in ({}, {"estimator.shore": None})
    )
    assert known["rmse"] < 0.5 * plain["rmse"]
    assert known["coverage95"] > 0.88
    assert known["disagreement"] < 1e-6
    assert (list(known["layers"]), known["cautions"]) == (["shore"], [])


def test_a_fence_that_is_named_as_a_shore_brings_a_caution(data, tmp_path):
    header, *lines = (data / "logs/sgptools_lake_gt.csv").read_text().splitlines()
    (tmp_path / "pond.csv").write_text("\n".join([header, *lines[::20]]))
    fence = data / "areas/sgptools_lake.plan"
    survey = survey_of(tmp_path / "pond.csv", "--variable", "Depth", "--area", fence, "--shore", "area", "--static")
    assert any("not a shore" in caution for caution in map_field(survey.mission, 0, survey.readings(0)).series.cautions)


@pytest.mark.parametrize(
    ("lines", "words"),
    [(shapely.LineString([(20, -9), (20, 29)]), "cuts off 33%"), (shapely.box(18, -9, 50, 29).boundary, "land side")],
)
def test_land_inside_the_area_brings_a_caution(lines, words):
    xy = np.random.default_rng(0).uniform(0, [17, 20], (50, 2))
    (caution,) = Shore(lines, BOX).cautions(Observations.planned(xy, np.zeros(50), 1.0))
    assert words in caution


@pytest.mark.parametrize(
    "stated", [{}, {"fit": []}, {"fit": [], "time_scale": 3000}, {"fit": [], "spacing": 0.2}], ids=str
)
def test_a_layer_that_the_field_follows_cuts_the_error(mission, tmp_path, stated):
    def field(x, y):
        return 5 + pattern(x, y) + x / 20

    layers = [layer_file(tmp_path / "image.nc", 100 - 7 * pattern(X, Y))]
    error, std = judged(mission(estimator={"layers": layers, **stated}), scattered(field), field)
    assert rms(error) < 0.3 * rms(judged(mission(estimator=stated), scattered(field), field)[0])
    assert np.mean(np.abs(error) < 1.96 * std) > 0.9


def test_a_useless_layer_does_no_harm(mission, tmp_path):
    def field(x, y):
        return np.sin(x / 5) + np.cos(y / 4)

    layers = [layer_file(tmp_path / "image.nc", pattern(X, Y))]
    errors = [rms(judged(mission(estimator=keys), scattered(field), field)[0]) for keys in ({"layers": layers}, {})]
    assert errors[0] < 1.03 * errors[1]


def test_the_bars_allow_for_a_cloud(mission, tmp_path):
    loaded = mission(estimator={"layers": [layer_file(tmp_path / "image.nc", np.where(X > 22, -9999, pattern(X, Y)))]})
    readings = scattered(pattern, 200)
    is_clear = readings.xy[:, 0] < 21
    error, std = judged(loaded, ff.Readings(0, readings.xy[is_clear], readings.value[is_clear]), pattern)
    x = loaded.raster.points[:, 0]
    assert any("no data for 2" in note for note in loaded.notes)
    assert rms(error[x < 21]) < 0.1
    assert np.mean((np.abs(error) < 1.96 * std)[x > 23]) > 0.9


def write_geotiff(path, crs, size):
    forward = pyproj.Transformer.from_crs("OGC:CRS84", crs, always_xy=True)
    east, north = forward.transform(*DATUM.to_lonlat([-20, 40]))
    columns, rows = np.meshgrid(east + size * (np.arange(300) + 0.5), north - size * (np.arange(300) + 0.5))
    xy = DATUM.to_xy(np.stack(forward.transform(columns, rows, direction="INVERSE"), axis=-1))
    profile = {"count": 2, "height": 300, "width": 300, "dtype": "float64", "crs": crs}
    with rasterio.open(
        path, "w", "GTiff", transform=rasterio.Affine(size, 0, east, 0, -size, north), **profile
    ) as file:
        file.write(np.exp([pattern(xy[..., 0], xy[..., 1]), xy[..., 0] / 10]))
    return columns[0], rows[:, 0], xy


@pytest.mark.parametrize("form", ["EPSG:25832", "EPSG:3857", "EPSG:4326", "netcdf"])
def test_a_layer_in_any_projection_lands_in_its_place(tmp_path, form):
    crs = form.replace("netcdf", "EPSG:25832")
    x, y, xy = write_geotiff(tmp_path / "a.tif", crs, 3e-6 if "4326" in crs else 0.3)
    entry = LayerSettings(tmp_path / "a.tif", band=1, log=True)
    if form == "netcdf":
        write_netcdf(path := tmp_path / "a.nc", {"y": (y, "m"), "x": (x, "m")}, image=pattern(xy[..., 0], xy[..., 1]))
        with netCDF4.Dataset(path, "a") as file:
            file["image"].grid_mapping = "crs"
            file.createVariable("crs", "i4").setncatts(pyproj.CRS(crs).to_cf())
        entry = LayerSettings(path)
    (layer,) = read_layers((entry,), BOX, DATUM)
    places = scattered(pattern).xy
    assert np.corrcoef(layer.value(places), pattern(*places.T))[0, 1] > 0.999


def test_last_years_run_is_a_layer_and_the_report_says_what_each_gave(mission_file, tmp_path, capsys):
    write_geotiff(tmp_path / "image.tif", "EPSG:25832", 0.3)
    for name, count in (("old", 900), ("new", 80)):
        readings = scattered(pattern, count)
        rows = np.column_stack([DATUM.to_lonlat(readings.xy), readings.value])
        np.savetxt(tmp_path / f"{name}.csv", rows, delimiter=",", header="lon,lat,depth", comments="")
    run_map(tmp_path / "old.csv", "--out", tmp_path / "old", "--keep-spikes")
    useless = json.dumps({"path": str(tmp_path / "image.tif"), "band": 2})
    run_map(tmp_path / "new.csv", "--layer", tmp_path / "old", "--layer", useless, "--out", tmp_path / "new")
    gains = summary_in(tmp_path / "new")["quantities"]["depth"]["layers"]
    assert gains["old depth"] < 0.4 < 0.9 < gains["image.tif band2"]
    assert "less error at held-out readings" in capsys.readouterr().out
    assert len(ff.load_mission(tmp_path / "new/fitted.yaml").quantities[0].estimator.settings.layers) == 2


@pytest.mark.parametrize(
    ("values", "entry", "words"),
    [
        (np.where(X > 8, np.nan, X), {}, "no data for 7"),
        (0 * X + 3, {}, "one value"),
        (-1 - X**2, {"log": True}, "positive"),
        (X, {"band": 2}, "no bands"),
        (X, {"variable": "imag"}, "image"),
        (X, {"path": "nowhere.tif"}, "no such file"),
    ],
)
def test_a_layer_that_cannot_serve_is_refused(mission, tmp_path, values, entry, words):
    with pytest.raises(InputError, match=words):
        mission(estimator={"layers": [layer_file(tmp_path / "image.nc", values) | entry]})


def test_files_of_another_place_and_keys_that_clash_are_refused(mission, tmp_path):
    write_geotiff(tmp_path / "a.tif", "EPSG:25832", 0.3)
    (tmp_path / "far.json").write_text(json.dumps({"type": "LineString", "coordinates": [[9, 46], [9.1, 46]]}))
    for keys, words in [
        ({"estimator": {"layers": [{"path": "a.tif"}]}, "datum": {"lat": 47, "lon": 9}}, "no data for 100%"),
        ({"estimator": {"layers": [{"path": "a.tif"}]}}, "Add datum"),
        ({"estimator": {"layers": [{"path": "a.tif"}] * 5}, **PLACED}, "limit is 8"),
        ({"estimator": {"shore": "far.json"}, **PLACED}, "km from the area"),
        ({"estimator": {"shore": "far.json"}}, "Add datum"),
        ({"estimator": {"shore": "area", "transform": "log"}}, "no transform"),
    ]:
        with pytest.raises(InputError, match=words):
            mission(**keys)


def test_robots_compare_a_layers_content_and_not_its_path(mission, tmp_path):
    here = layer_file(tmp_path / "a.nc", X)
    there = {"path": str(shutil.copy(here["path"], tmp_path / "b.nc"))}
    other = layer_file(tmp_path / "c.nc", Y)
    ours, same, different = (
        mission(name="a", estimator={"layers": [it]}).network.settings for it in (here, there, other)
    )
    assert ours == same != different


def test_the_walls_coordinates_give_the_lengths_of_the_shortest_paths():
    area = Area(shapely.Polygon(HAIRPIN))
    places = np.vstack([area.random_points(np.random.default_rng(0), 60), [[14.8, 1], [15.2, 1]]])
    found = pdist(Walls(area.shape)(places))
    paths = area.roadmap.distances(places)[np.triu_indices(62, 1)]
    assert np.median(np.abs(found / paths - 1)) < 0.06
    assert found[-1] == pytest.approx(32, rel=0.15)


def test_only_an_area_with_long_ways_round_is_judged_for_walls(mission):
    assert not has_detours(BOX.difference(shapely.Point(15, 10).buffer(4)))
    assert "walls" in mission(area={"polygon": HAIRPIN}).document["estimator"]["fit"]
    assert "walls" not in mission(area={"polygon": HAIRPIN}, estimator={"walls": False}).document["estimator"]["fit"]


def test_where_the_readings_cannot_tell_the_bars_behind_a_wall_allow_for_both(mission):
    def field(x, y):
        return np.where(x < 15, np.sin(x / 4 + y / 5) + 2 * np.exp(-((x - 14) ** 2 + (y - 4) ** 2) / 30), 0.0)

    readings = scattered(field, 200)
    is_near_side = readings.xy[:, 0] < 14.8
    found = []
    for walls in (None, False):
        estimator = ff.make_estimator(mission(area={"polygon": HAIRPIN}, estimator={"walls": walls}))
        estimator.update(ff.Readings(0, readings.xy[is_near_side], readings.value[is_near_side], 0.02**2))
        found.append(abs(np.divide(*estimator.predict([15.5, 4], 0))[0]))
    assert found[0] < 2.5 < 6 < found[1]


def arms_truth(x, y):
    return 10 + 8 * np.where(y >= 100, np.clip(x, 15, 51) + 85, np.where(x < 33, y, 236 - y)) / 236


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("flags", [["--walls"], []])
def test_salt_does_not_cross_a_spit(flags):
    survey = survey_of(CASES / "two_arms.csv", "--area", CASES / "two_arms.geojson", *flags)
    series = map_field(survey.mission, 0, survey.readings(0)).series
    xy = DATUM.to_xy(survey.mission.frame.datum.to_lonlat(survey.mission.raster.points))
    error = series.mean[-1] - arms_truth(*xy.T)
    assert rms(error) < 1.05 / 3
    assert np.mean(np.abs(error) < 1.96 * series.std[-1]) > 0.85


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("flags", [["--walls"], []])
def test_gas_does_not_cross_a_wall(flags):
    survey = survey_of(CASES / "rooms.csv", "--area", CASES / "rooms.yaml", *flags)
    series = map_field(survey.mission, 0, survey.readings(0)).series
    is_east = survey.mission.raster.points[:, 0] > 10
    error = series.mean[-1, is_east] - 420
    assert rms(error) < 40
    assert np.mean(np.abs(error) < 1.96 * series.std[-1, is_east]) > 0.85


def test_walls_need_an_outline(tmp_path):
    np.savetxt(
        tmp_path / "a.csv", np.random.default_rng(0).random((40, 3)) * 50, delimiter=",", header="x,y,v", comments=""
    )
    with pytest.raises(InputError, match="Give --area"):
        survey_of(tmp_path / "a.csv", "--walls")


@pytest.mark.parametrize(
    "keys", [{"shore": "area"}, {"walls": True}, {"shore": "area", "walls": True, "time_scale": 200}], ids=str
)
@pytest.mark.parametrize("spacing", [0.8, 0.25])
def test_nodes_and_tiles_give_the_dense_posterior(mission, keys, spacing):
    loaded = mission(area={"polygon": HAIRPIN}, estimator={"fit": [], "spacing": spacing, **keys})
    estimator = ff.make_estimator(loaded)
    readings = scattered(lambda x, y: np.sin(x / 5) + np.cos(y / 4) + 2, noise=0.05)
    estimator.update(readings)
    model = estimator.model
    every = Points(
        np.vstack([readings.xy, loaded.raster.points[::7]]),
        np.append(readings.time, [30] * len(loaded.raster.points[::7])),
    )
    design = model.trend.design(every) * np.minimum(model.trend.prior_stds(), 300)
    prior = model.correlation(every, every) + design @ design.T
    weights = np.linalg.solve(prior[:120, :120] + 0.05**2 * np.eye(120), prior[:120, 120:])
    exact = np.sqrt(prior.diagonal()[120:] - np.sum(weights * prior[:120, 120:], axis=0))
    mean, std = estimator.predict(every.position[120:], 30)
    assert rms((mean - weights.T @ readings.value) / exact) < 0.3
    assert np.median(std / exact) == pytest.approx(1, abs=0.1)


def test_the_survey_planners_gradient_follows_the_shores_model(mission):
    loaded = mission(estimator={"shore": "area"})
    error = ExpectedError(cells_of(loaded.area, 1.5), ff.make_estimator(loaded).prior_model, 0.0)
    xy = np.random.default_rng(0).uniform(2, [28, 18], (20, 2))
    _, gradient = error(Samples(xy, np.full(20, 0.01), np.zeros(20)))
    step = 0.05 * gradient / np.abs(gradient).max()
    ahead, behind = (error(Samples(xy + sign * step, np.full(20, 0.01), np.zeros(20)))[0] for sign in (1, -1))
    assert (ahead - behind) / 2 == pytest.approx(np.vdot(gradient, step), rel=0.15)
