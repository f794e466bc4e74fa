"""The folder that `fieldfleet map` writes, and GeoTIFF both ways. Places are checked with rasterio and pyproj alone."""

import contextlib
import io
import json

import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio
from PIL import Image

import fieldfleet as ff
from fieldfleet.errors import InputError
from fieldfleet.truth import make_truths
from helpers import EXPORTS, RUN_FILES, columns, summary_in, table
from surveys import LAT, LON, VALUE, assert_is_the_survey, lines, run_map, survey_of, written


def plane(lon, lat):
    """The field that the survey's values sample."""
    return 15 + (lon + 69.6008) * 79_000 / 20 + (lat - 44.4448) * 111_000 / 10


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    folder = tmp_path_factory.mktemp("map")
    text = lines("time,lat,lon,=Temp ($°C$)", "{unix},{lat},{lon},{v}") + "1719147640,44.4449,-69.6007,NaN\n"
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        run_map(written(folder / "@boat.csv", text), "--out", folder / "out")
    return folder / "out", printed.getvalue()


def test_the_folder_has_the_usual_form(mapped):
    folder, printed = mapped
    assert {path.name for path in folder.iterdir()} == RUN_FILES | {f"Temp.{kind}" for kind in EXPORTS}
    readings, summary = table(folder / "readings.csv"), summary_in(folder)
    assert ",".join(readings[0]) == "robot,time,quantity,x,y,value,variance,raw,lat,lon"
    assert columns(readings, "lat", "lon", "value") == pytest.approx(np.column_stack([LAT, LON, VALUE]), abs=1e-8)
    assert [(row["robot"], row["reason"]) for row in table(folder / "rejected.csv")] == [("boat", "not_finite")]
    own = summary["quantities"]["Temp"]
    assert (summary["backend"], own["readings"], own["rejected"], own["rmse"]) == ("map", 60, {"not_finite": 1}, None)
    assert "cross_validation" in own
    for text in ("latitude 'lat'", "1 dropped because the value is blank", f"{own['next_places'][0]['lat']:.6f}"):
        assert text in printed
    assert Image.open(folder / "Temp.png").width > 1000
    assert ff.load_mission(folder / "mission.yaml").frame.epoch.isoformat() == "2024-06-23T12:59:30+00:00"
    assert_is_the_survey(survey_of(folder))
    with pytest.raises(InputError, match="is being read"):
        run_map(folder, "--out", folder, "--overwrite")


def test_the_geotiff_lies_where_the_readings_were_taken(mapped):
    with rasterio.open(mapped[0] / "Temp.tif") as file, netCDF4.Dataset(mapped[0] / "map.nc") as grid:
        to_file = pyproj.Transformer.from_crs(4326, file.crs.to_wkt(), always_xy=True)
        sampled = np.array(list(file.sample(zip(*to_file.transform(LON, LAT), strict=True))))
        assert sampled[:, 0] == pytest.approx(VALUE, abs=0.12)
        assert file.descriptions == ("Temp", "Temp_std")
        for band, name in enumerate(file.descriptions, 1):
            np.testing.assert_allclose(file.read(band)[::-1], grid[name][-1].filled(np.nan), rtol=1e-6)
        corner = to_file.transform(*file.xy(file.height - 1, 0), direction="INVERSE")
        assert corner == pytest.approx((float(grid["lon"][0, 0]), float(grid["lat"][0, 0])), abs=1e-8, rel=0)


def test_contours_lie_where_the_field_has_their_value(mapped):
    features = json.loads((mapped[0] / "Temp.geojson").read_text())["features"]
    assert len(features) >= 5
    for feature in features:
        points = np.vstack(feature["geometry"]["coordinates"])
        assert np.median(plane(*points.T)) == pytest.approx(feature["properties"]["value"], abs=0.2)


def test_our_own_geotiff_serves_as_a_truth(mapped, mission):
    given = mission(area={}, truth={"type": "file", "path": str(mapped[0] / "Temp.tif")})
    sampled = make_truths(given)[0].sample(given.frame.datum.to_xy(np.column_stack([LON, LAT])), np.zeros(60))
    assert sampled == pytest.approx(VALUE, abs=0.1)


@pytest.mark.parametrize(
    ("code", "cell", "turn", "east"), [(32619, 2, 0, 0), (32619, 2, 30, 0), (4326, 2e-5, 0, 360), (2264, 6, 0, 0)]
)
def test_any_geotiff_serves_as_a_truth(mission, tmp_path, code, cell, turn, east):
    to_file = pyproj.Transformer.from_crs(4326, code, always_xy=True)
    x, y = to_file.transform(-69.6008, 44.4448)
    cos, sin = cell * np.cos(np.radians(turn)), cell * np.sin(np.radians(turn))
    column, row = np.meshgrid(np.arange(40) + 0.5, np.arange(30) + 0.5)
    lon, lat = to_file.transform(x + cos * column + sin * row, y + sin * column - cos * row, direction="INVERSE")
    stored = np.where(column > 30, -32768, np.round((plane(lon, lat) - 10) * 1000)).astype("int16")
    shape = {"driver": "GTiff", "width": 40, "height": 30, "count": 2, "dtype": "int16", "nodata": -32768}
    transform = rasterio.Affine(cos, sin, x + east, sin, -cos, y)
    with rasterio.open(path := tmp_path / "field.tif", "w", crs=f"EPSG:{code}", transform=transform, **shape) as file:
        file.write(stored, 2)
        file.scales, file.offsets = (1, 0.001), (0, 10)
    with pytest.raises(InputError, match="which band"):
        mission(area={}, truth={"type": "file", "path": str(path)})
    given = mission(area={}, truth={"type": "file", "path": str(path), "variable": "band2"})
    points, datum = given.area.grid(3.0), given.frame.datum
    points = points[np.hypot(*(points - given.area.shape.centroid.coords[0]).T) < 18]
    assert make_truths(given)[0].sample(points, np.zeros(len(points))) == pytest.approx(
        plane(*datum.to_lonlat(points).T), abs=1e-3
    )
    inside = given.area.contains(datum.to_xy(np.column_stack([lon[15], lat[15]])))
    assert inside[1:30].all() and not inside[30:].any()
