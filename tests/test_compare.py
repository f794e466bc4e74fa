"""The change between two surveys."""

import re
from unittest import mock

import numpy as np
import pytest
import rasterio
from matplotlib.backends.backend_agg import FigureCanvasAgg
from pyproj import Transformer

from fieldfleet.chart.page import save_picture
from fieldfleet.cli import app
from fieldfleet.errors import InputError
from fieldfleet.geo import Datum
from fieldfleet.mapping.field import map_field
from helpers import CASES, summary_in
from surveys import run_map, survey_of

YEARS = CASES / "y2025.csv", CASES / "y2026.csv"


def compare(*arguments):
    app(["compare", *map(str, arguments)], standalone_mode=False)


def lanes(path, seed, across=False, east=0, rise=0.0, bed=0):
    """Over one rough bed."""
    rng, waves = np.random.default_rng(seed), np.random.default_rng(bed)
    along = np.linspace(0, 16, 400)
    xy = np.column_stack([along * 40 / 16, 40 * np.abs((along + 1) % 2 - 1)])[:, :: -1 if across else 1] + [east, 0]
    vectors = waves.normal(size=(200, 2)) / np.sqrt(waves.chisquare(3, (200, 1)) / 3) / 10
    height = 5 + rise + np.cos(xy @ vectors.T + waves.uniform(0, 7, 200)).sum(axis=1) / 10 + rng.normal(0, 0.03, 400)
    np.savetxt(path, np.column_stack([xy, height]), delimiter=",", header="x,y,height (m)", comments="")
    return path


@pytest.mark.usefixtures("data")
def test_the_mound_of_silt_is_found_with_its_volume(tmp_path):
    compare(*YEARS, "--out", tmp_path)
    summary = summary_in(tmp_path)
    assert summary["fill"]["low"] < 0.4 * np.pi * 100 < summary["fill"]["high"] < 2 * summary["fill"]["low"]
    largest = summary["largest"]
    assert Datum(35.3038227, -80.7312779).to_xy([largest["lon"], largest["lat"]]) == pytest.approx([0, 5], abs=3)
    assert largest["value"] == pytest.approx(-0.4, abs=0.08)
    with rasterio.open(tmp_path / "change.tif") as file:
        change, std, significant = file.read()
    assert np.array_equal(significant == -1, change < -1.96 * std)


@pytest.mark.usefixtures("data")
def test_map_cautions_that_it_blends_the_two_years():
    survey = survey_of(*YEARS, "--static")
    assert any("compare" in caution for caution in map_field(survey.mission, 0, survey.readings(0)).series.cautions)


@pytest.mark.parametrize(("across", "bed"), [(False, 0), (True, 1), (True, 2)])
def test_an_unchanged_bed_shows_little_significant_change(tmp_path, across, bed):
    pair = lanes(tmp_path / "a.csv", 1, bed=bed), lanes(tmp_path / "b.csv", 2, across, bed=bed)
    compare(*pair, "--out", tmp_path / "out")
    summary = summary_in(tmp_path / "out")
    assert summary["significant_share"] < 0.1
    assert summary["net"]["low"] < 0 < summary["net"]["high"]


def test_a_run_folder_against_a_log_that_reads_higher_everywhere(tmp_path):
    run_map(lanes(tmp_path / "a.csv", 1), "--out", tmp_path / "first")
    compare(tmp_path / "first", lanes(tmp_path / "b.csv", 2, rise=1.0), "--out", tmp_path / "out")
    summary = summary_in(tmp_path / "out")
    assert summary["fill"]["low"] < summary["area"] < summary["fill"]["high"]
    assert "water level" in summary["cautions"][0]


def test_surveys_of_different_places_are_refused(tmp_path):
    with pytest.raises(InputError, match="hardly overlap"):
        compare(lanes(tmp_path / "a.csv", 1), lanes(tmp_path / "b.csv", 2, east=70), "--out", tmp_path / "out")


def bowl(path, silt, unit="m", sign=1):
    """The silt is a mound of 100 pi times its height, in m³."""
    x, y = (axis.ravel() for axis in np.meshgrid(np.linspace(-30, 30, 31), np.linspace(-30, 30, 13)))
    depth = 4 - (x**2 + y**2) / 900 - silt * np.exp(-(x**2 + y**2) / 100)
    depth = (
        sign * (depth + np.random.default_rng(int(10 * silt)).normal(0, 0.01, len(x))) / {"m": 1, "ft": 0.3048}[unit]
    )
    rows = np.column_stack([Datum(46.5, 9.8).to_lonlat(np.column_stack([x, y])), depth])
    np.savetxt(path, rows, delimiter=",", header=f"lon,lat,depth ({unit})", comments="")
    return path


@pytest.mark.parametrize(("unit", "sign"), [("m", 1), ("ft", -1)])
def test_silting_is_red_and_is_told_as_fill_in_cubic_metres(tmp_path, capsys, unit, sign):
    pair = bowl(tmp_path / "a.csv", 0, unit, sign), bowl(tmp_path / "b.csv", 0.5, unit, sign)
    with mock.patch("fieldfleet.chart.picture.save_picture", wraps=save_picture) as saving:
        compare(*pair, "--title", "Mill pond", "--crs", "utm", "--resolution", 2, "--out", tmp_path / "out")
    said = capsys.readouterr().out
    for pattern in (r"Fill +(\S+) m³ \(.*\), where the water is now shallower", r"Net fill +(\S+) m³"):
        assert float(re.search(pattern, said)[1]) == pytest.approx(50 * np.pi, rel=0.1)
    figure = saving.call_args.args[0]
    assert "Mill pond" in [text.get_text() for text in figure.texts]
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    column, row = figure.axes[0].transData.transform((0, 0)).astype(int)
    red, _, blue, _ = np.asarray(canvas.buffer_rgba())[::-1][row, column]
    assert red > blue
    with rasterio.open(tmp_path / "out" / "change.tif") as file:
        assert file.crs.to_epsg() == 32632
        significant = file.read(3)
        centre = file.index(*Transformer.from_crs(4326, 32632).transform(46.5, 9.8))
    assert significant[centre] == -sign
    assert set(significant[np.isfinite(significant)]) <= {-1, 0, 1}


def test_surveys_in_feet_and_metres_are_compared_with_the_flag_that_is_named(tmp_path):
    pair = bowl(tmp_path / "a.csv", 0, "ft"), bowl(tmp_path / "b.csv", 0.5)
    with pytest.raises(InputError, match="--unit m"):
        compare(*pair, "--out", tmp_path / "out")
    compare(*pair, "--unit", "m", "--resolution", 2, "--out", tmp_path / "out")
    assert summary_in(tmp_path / "out")["net"]["value"] == pytest.approx(-50 * np.pi, rel=0.1)
