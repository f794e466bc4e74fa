"""What a mission says about a `gp`."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, get_args

from fieldfleet.errors import InputError
from fieldfleet.estimators.kernels import Prior, Scales
from fieldfleet.estimators.learnt.file import read_model
from fieldfleet.geo import Area
from fieldfleet.settings import setting

Fitted = Literal["kernel", "std", "length_scale", "time_scale", "spacing", "noise_std", "offsets"]
STATISTICS: tuple[Fitted, ...] = ("kernel", "std", "length_scale", "time_scale")
LEARNT_KEYS = ("std", "length_scale", "time_scale")
USUAL_LEARNT_NODES = 1000


@dataclass(frozen=True)
class GaussianProcessSettings(Prior):
    transform: Literal["none", "log"] = setting(
        "none", "`log` suits concentrations. `std` and `mean` are then of the natural logarithm."
    )
    fit: tuple[Fitted, ...] = setting(
        None,
        "What to fit from the readings, of `kernel`, `std`, `length_scale`, `time_scale`, `spacing`, the sensor's "
        "`noise_std` and the `offsets` between probes. Default: all that the mission leaves out, and then the offsets "
        "too. The defaults above then only serve until the first fit.",
    )
    model: Path | None = setting(
        None,
        "A file made by `fieldfleet learn`. It gives the mean and the covariance, and the defaults of `std`, "
        "`length_scale`, `time_scale` and `spacing`.",
    )

    @property
    def scales(self) -> Scales:
        return Scales(self.kernel, self.std, self.length_scale, self.time_scale)

    def with_fit(self, noise: bool = False) -> "GaussianProcessSettings":
        if self.fit is not None or self.model:
            return self
        lacking = [key for key in STATISTICS if getattr(self, key) is None]
        lacking += ["noise_std"] if noise else []
        return replace(self, fit=(*lacking, "offsets") if lacking else ())

    def completed(self, area: Area) -> "GaussianProcessSettings":
        settings = self._with_model(area) if self.model else self.with_fit()
        is_spacing_derived = settings.spacing is None and {"kernel", "length_scale"} & set(settings.fit)
        wanted = {*settings.fit, *(["spacing"] if is_spacing_derived else [])}
        return replace(settings, fit=tuple(key for key in get_args(Fitted) if key in wanted)).for_area(area)

    def _with_model(self, area: Area) -> "GaussianProcessSettings":
        assert self.model
        if self.mean is not None:
            raise InputError("has both mean and model, which brings a mean of its own. Leave mean out.")
        if self.fit or self.transform != "none":
            raise InputError("a model brings its own statistics. Leave fit and transform out.")
        model = read_model(self.model)
        spacing = float(f"{max(model.grid.cell_size / 2, math.sqrt(area.size / USUAL_LEARNT_NODES)):.3g}")
        learnt: dict[str, Any] = {key: getattr(self, key) or getattr(model.blend, key) for key in LEARNT_KEYS}
        return replace(self, spacing=self.spacing or spacing, fit=(), **learnt)
