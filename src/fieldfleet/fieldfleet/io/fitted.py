"""`fitted.yaml`: the mission again, with what the estimators have fitted written in."""

import copy
from collections.abc import Sequence
from typing import Any

from fieldfleet.mission import Mission
from fieldfleet.settings.text import format_yaml

SENSOR_KEYS = ("noise_std", "latency")
HEADING = (
    "# The mission with the fitted values in place. Run it again, or copy its estimator and noise_std to another.\n"
)


def fitted_mission(mission: Mission, fits: Sequence[dict[str, Any]]) -> str:
    """`fits` has each quantity's `Estimator.fitted()`."""
    document = copy.deepcopy(mission.document)
    for quantity, fit in zip(mission.quantities, fits, strict=True):
        if not fit:
            continue
        own = document["quantities"][quantity.name]
        is_only = len(mission.quantities) == 1
        estimator = document["estimator"] if is_only else own.setdefault("estimator", {})
        fit = {key: value for key, value in fit.items() if key not in ("fit", *fit.get("fit", ()))}
        unsettled = [key for key in quantity.estimator.settings.fit if key not in fit]
        estimator |= {key: value for key, value in fit.items() if key not in SENSOR_KEYS} | {"fit": unsettled}
        for key in filter(fit.__contains__, SENSOR_KEYS):
            is_fleets = is_only and key not in own.get("sensor", {})
            (document["fleet"]["sensor"] if is_fleets else own.setdefault("sensor", {}))[key] = fit[key]
        if "noise_std" in fit:
            for robot in document["fleet"]["robots"] if is_only and quantity.noise_std else ():
                if "noise_std" in robot.get("sensor", {}):
                    robot["sensor"]["noise_std"] *= fit["noise_std"] / quantity.noise_std
    return HEADING + format_yaml({key: document[key] for key in ("version", "estimator")} | document)
