"""The chart, and the exports as GDAL's own programs place them."""

import contextlib
import io
import json
import os
import re
import shutil
import subprocess
import zipfile
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from PIL import Image

import fieldfleet as ff
from fieldfleet.chart.page import missing_letters
from fieldfleet.errors import InputError
from fieldfleet.geo import Datum
from fieldfleet.geo.projection import Projection
from fieldfleet.report.wording import plain, plain_duration
from helpers import summary_in
from surveys import lines, run_map, written

GEOD = pyproj.Geod(ellps="WGS84")
PEAK = (52.0, 21.0)  # metres east and north of a site's corner
SITES = {
    "own frame": (9.8, 46.5, None),
    "utm, at a zone's edge": (11.99, 69.5, "utm"),
    "feet": (-80.73, 35.3, "EPSG:2264"),
    "northing first": (174.8, -41.3, "2193"),
    "degrees": (-70.4, -33.2, "EPSG:4326"),
    "date line": (179.9996, -16.8, "utm"),
}
HOSTILE = r"<b>&amp; ]]> $\frac{$ pond"


def place(corner, east, north):
    lon, lat, _ = GEOD.fwd(*np.broadcast_arrays(*corner, np.degrees(np.arctan2(east, north)), np.hypot(east, north)))
    return lon, lat


def cone(east, north):
    """It falls by 0.1 in each metre, so a misplaced map shows as a wrong value."""
    return 10 - np.hypot(np.hypot(east - PEAK[0], north - PEAK[1]), 3) / 10


def cone_at(corner, lon, lat):
    bearing, _, distance = GEOD.inv(*np.broadcast_arrays(*corner, lon, lat))
    return cone(distance * np.sin(np.radians(bearing)), distance * np.cos(np.radians(bearing)))


def survey(folder, corner, *flags):
    east, north = (axis.ravel() for axis in np.meshgrid(np.arange(0, 81, 4.0), np.arange(0, 51, 5.0)))
    rows = zip(*place(corner, east, north), cone(east, north), strict=True)
    text = "lon,lat,depth (m)\n" + "".join("{:.9f},{:.9f},{:.4f}\n".format(*row) for row in rows)
    with contextlib.redirect_stdout(io.StringIO()):
        run_map(written(folder / "pond.csv", text), "--resolution", 1, *flags, "--out", folder / "out")
    return folder / "out"


@pytest.fixture(scope="module")
def program():
    def run(*words, stdin=None):
        if not shutil.which(words[0]):
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no {words[0]}: install gdal-bin and poppler-utils")
        own = {name: value for name, value in os.environ.items() if not name.startswith(("GDAL_", "PROJ_", "LD_"))}
        done = subprocess.run(list(map(str, words)), input=stdin, text=True, capture_output=True, env=own, check=False)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    return run


@pytest.fixture(scope="module")
def pond(tmp_path_factory):
    flags = "--interval", 0.4, "--title", HOSTILE, "--date", "2025-06-17", "--crs", "utm"
    return survey(tmp_path_factory.mktemp("chart"), (9.8, 46.5), *flags)


@pytest.mark.parametrize("site", SITES)
def test_gdal_places_every_export_within_half_a_cell(site, program, tmp_path):
    *corner, crs = SITES[site]
    out = survey(tmp_path, corner, *(["--crs", crs] if crs else []))
    east, north = np.array([[12, 70, 30, 66, 50], [9, 12, 42, 40, 8.0]])
    lon, lat = place(corner, east, north)
    points = "".join(f"{x} {y}\n" for x, y in zip(lon, lat, strict=True))
    fine = f"+proj=tmerc +lon_0={corner[0]} +lat_0={corner[1]} +datum=WGS84"
    for source in (out / "depth.tif", f'NETCDF:"{out / "map.nc"}":depth'):
        program(
            "gdalwarp", "-q", "-overwrite", "-r", "bilinear", "-t_srs", fine, "-tr", 0.1, 0.1, source, out / "w.tif"
        )
        values = program("gdallocationinfo", "-wgs84", "-valonly", "-b", 1, out / "w.tif", stdin=points).split()
        assert list(map(float, values)) == pytest.approx(cone(east, north), abs=0.03)

    for name in ["depth.geojson", "depth.kmz", *["depth.gpkg"] * bool(crs)]:
        layer = ["Contours"] * name.endswith("kmz")
        flags = "-f", "GeoJSON", "-t_srs", "EPSG:4326"
        features = json.loads(program("ogr2ogr", *flags, "/vsistdout/", out / name, *layer))["features"]
        assert len(features) > 8
        for feature in features:
            level = feature["properties"].get("value") or float(feature["properties"]["Name"].removesuffix(" m"))
            corners = shapely.get_coordinates(shapely.geometry.shape(feature["geometry"]))
            assert np.median(np.abs(cone_at(corner, *corners.T) - level)) < 0.05 or level < 5.5  # past the last lane

    # The overlay is a picture, whose darkest band lies round the peak.
    program("gdal_translate", "-q", out / "depth.kmz", out / "overlay.tif")
    with rasterio.open(out / "overlay.tif") as file:
        light = np.where(file.read(4) > 0, file.read([1, 2, 3]).sum(axis=0), 999)
        middle = file.xy(*(np.mean(axis) for axis in np.nonzero(light == light.min())))
    assert GEOD.inv(*middle, *map(float, place(corner, *PEAK)))[2] < 0.5
    if crs:
        code = {"utm": 32632 if corner[1] > 0 else 32760}.get(crs) or int(crs.split(":")[-1])
        for name in ("depth.tif", "depth.gpkg"):
            assert program("gdalsrsinfo", "-o", "epsg", out / name).split() == [f"EPSG:{code}"]


def test_the_pdf_is_an_a4_sheet_that_says_what_a_client_asks(pond, program):
    assert "(A4)" in program("pdfinfo", pond / "depth.chart.pdf")
    text = " ".join(program("pdftotext", "-raw", pond / "depth.chart.pdf", "-").split())
    volume = summary_in(pond)["quantities"]["depth"]["volume"]["value"]
    assert float(re.search(r"Volume ([\d,.]+) m", text)[1].replace(",", "")) == pytest.approx(volume, rel=1e-3)
    for words in (HOSTILE, "17 June 2025", "Accuracy", "Contours every 0.4 m", "UTM zone 32N", "Depth (m)"):
        assert words.replace(" ", "") in text.replace(" ", "")
    assert not re.search(r"\de[-+]\d", text)
    assert Image.open(pond / "depth.chart.png").width > 2000


def test_the_kmz_keeps_the_title_as_text(pond):
    with zipfile.ZipFile(pond / "depth.kmz") as archive:
        assert ElementTree.fromstring(archive.read("doc.kml")).findtext("{*}Document/{*}name") == HOSTILE


def test_contours_are_labelled_at_the_interval_where_the_map_has_that_value(pond):
    run = ff.load_run(pond)
    axes = run.plot(interval=0.4).axes[0]
    labels = [text for text in axes.texts if type(text) is matplotlib.text.Text]
    assert {"6", "6.4", "8", "9.2"} <= {label.get_text() for label in labels}
    for label in labels:
        x, y = label.get_position()
        there = run.maps["depth"].isel(time=-1).sel(x=x, y=y, method="nearest")
        assert np.isnan(there) or float(label.get_text()) == pytest.approx(float(there), abs=0.1)
    levels = [
        feature["properties"]["value"] for feature in json.loads((pond / "depth.geojson").read_text())["features"]
    ]
    assert np.diff(levels) == pytest.approx(0.4)


def test_the_scale_the_bar_and_the_grid_agree_with_the_ground(pond):
    figure = ff.load_run(pond).plot(crs="EPSG:32632")
    axes = figure.axes[0]
    paper = axes.get_position().size * figure.get_size_inches() * 0.0254
    scales = np.ptp([axes.get_xlim(), axes.get_ylim()], axis=1) / paper
    (stated,) = (text.get_text() for text in figure.texts if text.get_text().startswith("Scale"))
    assert scales == pytest.approx(float(re.search(r"1:(\d+)", stated)[1]))
    (bar,) = (own for own in figure.axes if own.get_gid() == "scale-bar")
    drawn = bar.get_position().width * figure.get_figwidth() * 0.0254 * scales[0]
    assert bar.get_xticklabels()[-1].get_text() == f"{drawn:.0f} m"

    datum = ff.load_mission(pond / "mission.yaml").frame.datum
    to_grid = pyproj.Transformer.from_crs(f"+proj=aeqd +lat_0={datum.lat} +lon_0={datum.lon} +datum=WGS84", 32632)
    for index, axis in enumerate((axes.xaxis, axes.yaxis)):
        assert len(axis.get_ticklabels()) >= 3
        for tick, label in zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True):
            point = (axes.get_xlim()[0], tick) if index else (tick, axes.get_ylim()[0])
            assert float(re.sub(r"\D", "", label.get_text())) == pytest.approx(
                to_grid.transform(*point)[index], abs=0.01
            )


def colour_at(figure, x, y):
    figure.savefig(picture := io.BytesIO(), format="png")
    column, row = figure.axes[0].transData.transform((x, y))
    pixels = np.asarray(Image.open(picture).convert("RGB"), dtype=float)[::-1]
    return np.median(pixels[int(row) - 9 : int(row) + 9, int(column) - 9 : int(column) + 9], axis=(0, 1))


@pytest.mark.parametrize("options", [{}, {"scale": -1}, {"water_level": 100, "bed_level": True}], ids=str)
def test_deep_water_is_dark(options):
    east, north = (axis.ravel() for axis in np.meshgrid(np.arange(0, 81, 8.0), np.arange(0, 51, 10.0)))
    figure = ff.make_map({"x": east, "y": north, "depth": cone(east, north)}, unit="m", **options).plot()
    assert colour_at(figure, PEAK[0] - 2, PEAK[1] + 2).sum() < 250 < 550 < colour_at(figure, 5, 42).sum()


def test_the_users_image_lies_where_it_belongs(pond, tmp_path):
    """It is red to the west of a meridian, and blue to the east."""
    meridian, south = place((9.8, 46.5), 30, -200)
    pixels = np.zeros((3, 100, 100), "uint8")
    pixels[0, :, :50] = pixels[2, :, 50:] = 255
    transform = rasterio.Affine(1e-4, 0, meridian - 50e-4, 0, -1e-4, south + 100e-4)
    shape = {"width": 100, "height": 100, "count": 3, "dtype": "uint8"}
    with rasterio.open(tmp_path / "photo.tif", "w", crs="EPSG:4326", transform=transform, **shape) as file:
        file.write(pixels)
    figure = ff.load_run(pond).plot(backdrop=tmp_path / "photo.tif")
    x, y = ff.load_mission(pond / "mission.yaml").frame.datum.to_xy(place((9.8, 46.5), 30, 61))
    assert colour_at(figure, x - 5, y) == pytest.approx([255, 0, 0], abs=5)
    assert colour_at(figure, x + 5, y) == pytest.approx([0, 0, 255], abs=5)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--crs", "EPSG:27700"], "is not meant for latitude 44.44"),
        (["--crs", "EPSG:5703"], "not a coordinate system for a map"),
        (["--crs", "wgs eighty-four"], "not a coordinate system for a map"),
        (["--interval", "0"], "--interval: must be above 0"),
        (["--interval", "0.0001"], "the limit is 200"),
        (["--date", "03/04/2025"], "--date: expected a date"),
        (["--title", "long " * 40], "will not fit"),
        (["--backdrop", "nowhere.tif"], "--backdrop: .*nowhere.tif"),
    ],
)
def test_what_would_spoil_the_chart_is_refused_before_anything_is_written(tmp_path, flags, said):
    log = written(tmp_path / "a.csv", lines("time,lat,lon,depth", "{unix},{lat},{lon},{v}"))
    with pytest.raises(InputError, match=said):
        run_map(log, *flags, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_projection_needs_a_place_on_the_earth_and_a_rough_datum_shift_is_told(tmp_path):
    with pytest.raises(InputError, match="no place on the Earth"):
        run_map(written(tmp_path / "a.csv", lines("x,y,v", "{x},{y},{v}")), "--crs", "utm", "--out", tmp_path / "a")
    notes = summary_in(survey(tmp_path, (-1.5, 53.0), "--crs", "EPSG:27700"))["notes"]
    assert re.search(r"shifted from WGS 84 to .*British National Grid.* to within \d m", " ".join(notes))


def test_figures_and_times_are_plain():
    figures = [plain(value) for value in (1234567, 0.000012345, -0.0, 99.96, 2.5)]
    assert figures == ["1,230,000", "0.0000123", "0", "100", "2.5"]
    times = [plain_duration(seconds) for seconds in (0, 7.25, 59.9, 1333, 3599.9, 3660, 200_000)]
    assert times == ["0 s", "7.2 s", "60 s", "22 min 13 s", "60 min", "1 h 1 min", "2 d 8 h"]


def test_a_logarithms_accuracy_is_the_factor_of_its_95_percent_interval():
    estimator = {"transform": "log", "fit": [], "std": 0.8, "mean": 1.0}
    mission = {"duration": 5, "area": {"size": [20, 20]}, "estimator": estimator, "planner": {"type": "stationary"}}
    mission["quantities"] = {"gas": {"valid": [-2, -1]}}  # so the map is the prior
    texts = [text.get_text() for text in ff.simulate(ff.load_mission(mission)).plot().texts]
    assert "Tracks, and accuracy at 95% (as a factor)" in texts
    final = ff.simulate(ff.load_mission(mission))._final_map("gas")
    assert final.accuracy == pytest.approx(np.exp(1.96 * 0.8), rel=1e-3)


def test_a_grid_with_no_datum_shift_at_the_site_is_refused():
    """PROJ would shift nothing, and GDAL would then read the exports 120 m away."""
    with pytest.raises(InputError, match="no shift from WGS 84"):
        Projection(Datum(46.5, 9.8), "EPSG:31467")


def test_a_long_river_keeps_its_colours_and_tiny_values_get_a_key_of_their_size(tmp_path):
    banks = written(tmp_path / "banks.csv", "x,y\n0,-15\n6000,-15\n6000,15\n0,15\n")
    along = np.arange(0, 6000, 20.0)
    mercury = 1e-14 * (3 + np.sin(along / 500))
    figure = ff.make_map({"x": along, "y": 10 * np.sin(along / 9), "Hg": mercury}, area=banks).plot()
    assert "too narrow for contours" in " ".join(text.get_text() for text in figure.texts)
    assert not figure.axes[0].texts
    (key, _) = (axes for axes in figure.axes if hasattr(axes, "_colorbar"))
    assert key.get_xlim() == pytest.approx((2e-14, 4e-14), rel=0.15, abs=0)


def test_saving_again_removes_the_runs_own_exports_and_no_file_of_the_users(tmp_path):
    out = survey(tmp_path, (9.8, 46.5), "--crs", "utm")
    with pytest.raises(InputError, match="which is being read"):
        ff.make_map(tmp_path / "pond.csv", backdrop=out / "depth.tif").save(out, overwrite=True)
    run = ff.make_map(tmp_path / "pond.csv")
    run.save(out, overwrite=True)
    assert not (out / "depth.gpkg").exists()
    (out / "depth.gpkg").write_text("the user's")
    run.save(out, overwrite=True)
    assert (out / "depth.gpkg").exists()


def test_letters_that_the_font_lacks_are_named():
    assert missing_letters("琵琶湖 Müritz Байкал") == "琵琶湖"
