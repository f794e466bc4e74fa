"""report.html in a real browser."""

import re
import shutil
from unittest import mock

import netCDF4
import pytest

import fieldfleet as ff
from fieldfleet.io.run import Run
from helpers import overheard, summary_in
from surveys import lines, run_map, written

HOSTILE = "</script><img src=x onerror=alert(1)> $title <!--"
PANELS = ("estimate", "uncertainty", "truth", "error")


@pytest.fixture
def show(browser, mission, tmp_path):
    context, troubles = browser.new_context(offline=True, viewport={"width": 1200, "height": 1400}), []

    def open_report(run=None, **keys):
        (run or ff.simulate(mission(**keys))).save(tmp_path / "run")
        page = context.new_page()
        page.on("pageerror", troubles.append)
        page.on("dialog", troubles.append)
        page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
        page.on("request", lambda request: request.url.endswith("report.html") or troubles.append(request.url))
        page.goto((tmp_path / "run" / "report.html").as_uri())
        return page, tmp_path / "run"

    yield open_report
    context.close()
    assert troubles == []


def pictures(page):
    return [page.evaluate(f"document.getElementById('{panel}').toDataURL()") for panel in PANELS]


def test_the_slider_redraws_every_map_and_the_play_button_runs_to_the_end(show):
    page, folder = show(
        estimator={"fit": [], "length_scale": 16, "time_scale": 100}, output={"frames": 4, "resolution": 1}
    )
    final = pictures(page)
    assert len(set(final)) == 4
    assert f"{summary_in(folder)['quantities']['field']['rmse']:.3g}" in page.inner_text("#figures")
    assert page.locator("#error-chart .series").count() == 2
    page.fill("#time", "1")
    assert page.inner_text("#clock") == "10 s"
    assert not set(pictures(page)) & set(final)
    page.click("#play")
    page.wait_for_function("document.getElementById('clock').value === '30 s'", timeout=120_000)
    assert pictures(page) == final
    page.uncheck("#show-tracks")
    assert pictures(page)[0] != final[0]


def test_the_colour_and_readout_at_a_place_are_the_maps_own(show):
    page, folder = show(area={"polygon": [[0, 0], [30, 0], [30, 8], [12, 20], [0, 20]]})
    with netCDF4.Dataset(folder / "map.nc") as file:
        truth, estimate = file["field_truth"][-1], float(file["field"][-1, 15, 4])
    x, y = page.evaluate("panels[2].at(4.5, 15.5)")
    page.hover("#truth", position={"x": x, "y": y})
    shown = re.search(r"estimate (\S+) .* truth (\S+)", page.inner_text("#readout").replace("\N{MINUS SIGN}", "-"))
    assert (float(shown[1]), float(shown[2])) == pytest.approx((estimate, truth[15, 4]), abs=0.01)

    def pixel(x, y):
        pen = "document.getElementById('truth').getContext('2d')"
        return page.evaluate(f"[...{pen}.getImageData(...panels[2].at({x}, {y}).map(v => 2 * v), 1, 1).data]")

    level = (truth[15, 4] - truth.min()) / (truth.max() - truth.min())
    assert pixel(4.5, 15.5) == pytest.approx([*page.evaluate("run.palettes.field")[int(255 * level)], 255], abs=20)
    assert pixel(27, 18)[3] == 0


def test_each_quantity_has_its_own_view_and_users_text_stays_text(show):
    page, _ = show(
        name=HOSTILE, quantities={"depth": {"unit": "m"}, "heat": {"unit": HOSTILE, "estimator": {"std": 3}}}
    )
    depth = pictures(page)
    page.click("#quantities button:text('heat')")
    assert not set(pictures(page)) & set(depth)
    assert page.inner_text("h1") == HOSTILE
    assert HOSTILE in page.inner_text("#maps")
    assert page.locator("img").count() == 0


def test_it_fits_a_phone_even_with_one_robot_and_no_readings(show):
    page, _ = show(fleet={"count": 1}, quantities={"depth": {"valid": [100, 101]}}, planner={"type": "stationary"})
    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    assert "31 rejected" in page.inner_text("#figures")


def test_weights_and_excitation_are_charted_and_missing_error_bars_are_said_to_be(show):
    estimator = {"type": "rbf", "law": "full", "centres": 2}
    page, _ = show(estimator=estimator, truth={"type": "rbf"})
    assert page.locator("#parameter-chart .series").count() == 4 + 4
    assert "identifiable after" in page.inner_text("#excitation-note")
    assert "this estimator has no error bars" in page.inner_text("#maps")
    assert not page.is_visible("#coverage-chart")
    assert "NaN" not in page.inner_html("main")


def test_the_diffusivity_is_charted_with_its_interval_or_said_to_be_unknown(show):
    keys = {"estimator": {"type": "diffusion", "modes": 60}, "truth": {"type": "diffusion", "diffusivity": 0.3}}
    keys["truth"]["blobs"] = [{"amplitude": 9, "at": [15, 10], "width": 4}]
    page, folder = show(**keys, planner={"type": "gradient"}, fleet={"count": 4})
    found = summary_in(folder)["quantities"]["field"]["parameters"]["diffusivity"]
    assert f"95%: {found['low']:.3f} to {found['high']:.3f}" in page.inner_text("#figures")
    assert "Source" in page.inner_text("#figures")
    assert page.locator("#parameter-chart .band").count() > 10
    shutil.rmtree(folder)
    page, _ = show(**keys, planner={"type": "stationary"}, fleet={"count": 1})
    assert "unidentifiable" in page.inner_text("#cautions")
    assert "NaN" not in page.inner_html("main")


@pytest.mark.parametrize("is_silent", [False, True])
def test_with_no_truth_nothing_unknown_is_shown(show, mission_file, is_silent):
    def heard(robot, time):
        return not is_silent and robot < 2 and time > 4 and not 10 < time < 20

    path = mission_file(planner={"type": "random"}, output={"frames": 3, "resolution": 1})
    page, _ = show(Run(overheard(path, heard, with_readings=not is_silent)[1]))
    page.fill("#time", "0")
    page.hover("#estimate")
    assert page.locator("canvas").count() == 2
    assert page.locator("#error-chart .series").count() == 1
    assert not page.is_visible("#coverage-chart")
    assert page.evaluate("run.robots.map((robot) => robot.stretches.length)") == ([0, 0, 0] if is_silent else [2, 2, 0])
    text = page.inner_text("main")
    assert "robot3 (no track)" in text
    assert "estimate" in page.inner_text("#readout")
    assert ("no readings" in text) == is_silent
    assert not re.search("unknown|truth|NaN|null|undefined|rejected|Radio", text, re.IGNORECASE)


def test_a_map_from_a_log_with_no_times_or_georeference(show, tmp_path):
    log = written(tmp_path / "<img src=x>.txt", lines("", "{x} {y} {v}") + "1 2 -9999\n")
    page, folder = show(mock.Mock(save=lambda folder: run_map(log, "--out", folder)))
    assert "with no times" in page.inner_text("#subtitle")
    assert not page.is_visible("#time")
    assert page.inner_text("#dropped") == "1 missing code"
    assert page.locator("#places li").count() == len(summary_in(folder)["quantities"]["column3"]["next_places"]) > 0
    assert "<img src=x>.txt" in page.text_content("#account")
    assert not (folder / "column3.geojson").exists()


@pytest.mark.parametrize("goal", [{"type": "threshold", "below": 0}, {"type": "peak"}, {"type": "total"}], ids=str)
def test_the_answer_is_shown_with_its_quantity(show, goal):
    page, _ = show(
        quantities={"heat": {}, "depth": {"unit": "m"}}, goal=goal | {"quantity": "depth"}, estimator={"fit": []}
    )
    assert "95%:" in page.inner_text("#figures")
    page.click("#quantities button:has-text('heat')")
    assert "95%:" not in page.inner_text("#figures")
    assert not (page.is_visible("#levels") or page.is_visible("#probability"))
    page.click("#quantities button:has-text('depth')")
    assert "95%:" in page.inner_text("#figures")
    assert page.locator("#volume-chart .series").count() == 1
    assert page.is_visible("#probability") == (goal["type"] == "threshold")
