"""The change between two surveys."""

import numpy as np
import pytest
import rasterio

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
