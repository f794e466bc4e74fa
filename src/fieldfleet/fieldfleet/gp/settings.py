"""What a mission says about a Gaussian process, and the model that follows from it."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar, get_args

from fieldfleet.arrays import significant
from fieldfleet.errors import InputError
from fieldfleet.geo import Area, Datum
from fieldfleet.gp.kernels import KERNELS, TIME_KERNELS, TimeKernel
from fieldfleet.gp.learnt.file import read_model
from fieldfleet.gp.model import USUAL_NOISE, Model
from fieldfleet.gp.noise import Noise
from fieldfleet.gp.side.files import read_side_information
from fieldfleet.gp.side.information import SideInformation
from fieldfleet.gp.side.layers import LayerSettings
from fieldfleet.gp.side.walls import has_detours
from fieldfleet.gp.trend import Trend
from fieldfleet.settings import setting

if TYPE_CHECKING:
    KernelName = str
else:
    KernelName = Literal[tuple(KERNELS)]

Fitted = Literal["kernel", "std", "length_scale", "time_scale", "spacing", "noise_std", "offsets", "layers", "walls"]
STATISTICS: tuple[Fitted, ...] = ("kernel", "std", "length_scale", "time_scale")
LEARNT_KEYS = ("std", "length_scale", "time_scale")
USUAL_LEARNT_NODES = 1000
SHORE_LENGTH = 0.42  # of the square root of the area; from a prototype on five lakes
SHORE_CELLS_ACROSS = 32

P = TypeVar("P", bound="Prior")


def usual_length_scale(area: Area) -> float:
    return significant(math.sqrt(area.size) / 3)


@dataclass(frozen=True)
class Prior:
    """The keys that the `gp` estimator assumes, and that the `gp` truth draws from."""

    kernel: KernelName = setting(
        None, "How smooth the field is in space, from roughest to smoothest. Default: `matern32`."
    )
    std: float = setting(None, "How far the field strays from its mean, in the quantity's unit. Default: 1.", above=0)
    length_scale: float = setting(
        None,
        "The distance over which the field varies, as in scikit-learn. Default: a third of the square root of"
        " the area.",
        unit="length",
        above=0,
    )
    time_scale: float = setting(
        None,
        "How long the field takes to change. Default: `.inf`, for one that does not.",
        unit="time",
        above=0,
        infinite=True,
    )
    time_kernel: Literal["exponential", "matern32"] = setting("exponential", "How smoothly it changes.")
    mean: float | None = setting(None, "The field's mean. Left out, the estimator learns it from the readings.")
    spacing: float = setting(
        None,
        "The distance between the estimator's grid nodes. Default: `length_scale` divided by 12, 8, 6 or 3, from "
        "the roughest kernel to the smoothest.",
        unit="length",
        above=0,
    )

    def for_area(self: P, area: Area) -> P:
        length_scale = self.length_scale or usual_length_scale(area)
        kernel = self.kernel or "matern32"
        return replace(
            self,
            kernel=kernel,
            std=self.std or 1.0,
            length_scale=length_scale,
            time_scale=self.time_scale or math.inf,
            spacing=self.spacing or length_scale / KERNELS[kernel].nodes_per_length,
        )

    def field_model(self) -> Model:
        time_kernel = TimeKernel(self.time_scale, TIME_KERNELS[self.time_kernel])
        trend = Trend() if self.mean is None else Trend(self.mean, ())
        return Model(KERNELS[self.kernel](self.length_scale), self.std, time_kernel, trend)


@dataclass(frozen=True)
class GaussianProcessSettings(Prior):
    """The `gp` estimator's keys."""

    transform: Literal["none", "log"] = setting(
        "none", "`log` suits concentrations. `std` and `mean` are then of the natural logarithm."
    )
    fit: tuple[Fitted, ...] = setting(
        None,
        "Which of `kernel`, `std`, `length_scale`, `time_scale`, `spacing`, `noise_std`, `offsets`, `layers` "
        "and `walls` to fit from the readings. `offsets` are those between probes, and `layers` the scales of the "
        "shore and layers. Default: all that the mission leaves out, and if there are any, the last three too. "
        "The defaults above are then only first guesses.",
    )
    model: Path | None = setting(
        None,
        "A file made by `fieldfleet learn`, which supplies the mean, the covariance and the scales.",
    )
    shore: Path | Literal["area"] | None = setting(
        None, "A file of lines or polygons on which the quantity is zero; or `area`, for the area's own outline."
    )
    layers: tuple[LayerSettings, ...] | None = setting(
        None, "Rasters that the field may follow, such as an image, an elevation model or an old chart. At most 8."
    )
    walls: bool | None = setting(
        None,
        "Whether the area's edges stop the field, as walls and spits do. Left out, it is judged from the readings.",
    )

    def side_information(self, area: Area, datum: Datum | None) -> SideInformation:
        side = read_side_information(self.shore, self.layers or (), bool(self.walls), area.site, datum)
        return replace(side, spread=self.std) if side else SideInformation()

    def initial_model(self, noise_std: float) -> Model:
        """Before any fit. While either `std` or the noise is only a guess, so is their ratio, in any unit."""
        is_log = self.transform == "log"
        guess = USUAL_NOISE * self.std if {"std", "noise_std"} & set(self.fit) else None
        noise = Noise(noise_std, guess, is_log or not noise_std)
        floor = math.log(noise_std) if is_log and noise_std and "noise_std" not in self.fit else None
        return replace(self.field_model(), noise=noise, is_log=is_log, floor=floor)

    def with_fit(self, noise: bool = False) -> "GaussianProcessSettings":
        if self.fit is not None or self.model:
            return self
        lacking = [key for key in STATISTICS if getattr(self, key) is None]
        lacking += ["noise_std"] if noise else []
        return replace(self, fit=(*lacking, "offsets", "layers", "walls") if lacking else ())

    def completed(self, area: Area) -> "GaussianProcessSettings":
        settings = self._with_model(area) if self.model else self.with_fit()
        is_spacing_derived = settings.spacing is None and {"kernel", "length_scale"} & set(settings.fit)
        wanted = {*settings.fit, *(["spacing"] if is_spacing_derived else [])}
        if not (self.shore or self.layers):
            wanted.discard("layers")
        if "walls" in wanted and (self.walls is not None or self.shore or not has_detours(area.site)):
            wanted.discard("walls")
        settings = replace(settings, fit=tuple(key for key in get_args(Fitted) if key in wanted))
        return (settings._with_shore(area) if self.shore else settings).for_area(area)

    def _with_shore(self, area: Area) -> "GaussianProcessSettings":
        if self.mean is not None or self.transform != "none":
            raise InputError(
                "a shore holds the field to zero, so it can have no mean and no transform. Leave those two out."
            )
        side = math.sqrt(area.size)
        length_scale = self.length_scale or significant(SHORE_LENGTH * side)
        return replace(self, length_scale=length_scale, spacing=self.spacing or side / SHORE_CELLS_ACROSS)

    def _with_model(self, area: Area) -> "GaussianProcessSettings":
        assert self.model
        if self.mean is not None:
            raise InputError("has both mean and model, which brings a mean of its own. Leave mean out.")
        if self.fit or self.transform != "none":
            raise InputError("a learnt model brings its own statistics. Leave fit and transform out.")
        if self.shore or self.layers or self.walls:
            raise InputError("a learnt model already describes the site. Leave shore, layers and walls out.")
        model = read_model(self.model)
        spacing = significant(max(model.grid.cell_size / 2, math.sqrt(area.size / USUAL_LEARNT_NODES)))
        learnt: dict[str, Any] = {key: getattr(self, key) or getattr(model.blend, key) for key in LEARNT_KEYS}
        return replace(self, spacing=self.spacing or spacing, fit=(), **learnt)
