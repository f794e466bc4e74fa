"""Every estimator with every planner: it works or is refused with the reason, as docs/choosing.md says."""

import math
import re

import pytest

import fieldfleet as ff
from fieldfleet.settings.plugins import installed
from helpers import ROOT

BRIEF = {"duration": 4, "fleet": {"count": 5}, "output": {"frames": 2, "resolution": 4}}
LAGOON = {"datum": {"lat": -17, "lon": 180}, "area": {"size": [60, 40]}}
ESTIMATORS = {
    "`gp`": {},
    "`gp`, changing": {"fit": [], "length_scale": 16, "time_scale": 60, "spacing": 10},
    "`dmd`": {"type": "dmd"},
    "`diffusion`": {"type": "diffusion", "modes": 20},
    "`rbf`, exact": {"type": "rbf", "law": "exact", "centres": 3},
    "`rbf`, adaptive": {"type": "rbf", "law": "relayed", "centres": 3},
    "`cooperative_kf`": {"type": "cooperative_kf"},
    "`plume`": {"type": "plume"},
}
PLANNERS = {"waypoints": {"points": [[5, 5], [20, 10]]}, "lawnmower": {"angle": 0}}


def documented():
    text = (ROOT / "docs" / "choosing.md").read_text("utf-8").partition("## Which go together")[2]
    heads, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in re.findall(r"^\|.*", text, re.M))
    return {
        (estimator, planner): mark == "yes"
        for first, *marks in rows
        for planner in re.findall("`(.*?)`", first)
        for estimator, mark in zip(heads[1:], marks, strict=True)
    }


def test_the_table_is_whole():
    assert set(documented()) == {(estimator, planner) for estimator in ESTIMATORS for planner in installed("planners")}
    assert {block.get("type", "gp") for block in ESTIMATORS.values()} == set(installed("estimators"))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_each_pair_works_or_is_refused(mission, lagoon_model, estimator):
    block = ESTIMATORS[estimator]
    keys = (
        {**LAGOON, "estimator": {**block, "model": str(lagoon_model)}} if estimator == "`dmd`" else {"estimator": block}
    )
    if estimator == "`plume`":
        keys["goal"] = {"type": "source"}
    for name in installed("planners"):
        planner = {"type": name, **PLANNERS.get(name, {})}
        if not documented()[estimator, name]:
            with pytest.raises(ff.InputError, match=f"'{name}' (needs the|only searches for|sends the robots apart)"):
                mission(**BRIEF, **keys, planner=planner)
            continue
        summary = ff.simulate(mission(**BRIEF, **keys, planner=planner)).summary
        found = summary["quantities"]["field"]
        assert (found["readings"] + sum(found["rejected"].values()), summary["fence_violations"]) == (25, 0), name
        assert (summary["distance_total"] > 0) == (name != "stationary"), name
        assert estimator == "`cooperative_kf`" or math.isfinite(found["rmse"]), name
