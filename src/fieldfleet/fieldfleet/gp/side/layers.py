"""Covariates from the user's rasters. Each is a regressor (external drift), and a further coordinate of the kernel."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError, blame
from fieldfleet.geo import Datum
from fieldfleet.geo.lattice import Lattice
from fieldfleet.gis import land
from fieldfleet.gis.geotiff import is_tiff, list_bands, open_band
from fieldfleet.gis.gridded import GriddedVariable, list_fields, open_variable
from fieldfleet.gis.sampling import sample
from fieldfleet.gp.observations import Points
from fieldfleet.gp.trend import Regressor
from fieldfleet.settings import setting

CELLS = 100_000
NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf", ".grd", ".h5")
MAX_LAYERS = 8
MAX_GAPS = 0.5  # of the area
MAX_DEVIATIONS = 6.0  # glint or a code for no value must not be extrapolated to


@dataclass(frozen=True)
class LayerSettings:
    """One entry of `layers`."""

    path: Path = setting(doc="A GeoTIFF, a NetCDF file or a run folder. Of a changing field, the last frame is used.")
    band: int | None = setting(None, "A GeoTIFF's band, from 1. Default: all of them.", least=1)
    variable: str | None = setting(None, "A NetCDF variable, or a band's name. Default: the file's only field.")
    log: bool = setting(False, "Use the logarithm. It suits an image's brightness over shallow water.")

    @property
    def file(self) -> Path:
        return self.path / "map.nc" if self.path.is_dir() else self.path


class Covariate:
    """One band or variable, standardised over the area. In its gaps it is 0."""

    def __init__(self, label: str, lattice: Lattice, values: Array) -> None:
        self.label = label
        is_gap = np.isnan(values)
        self.gap_share = float(is_gap.mean())
        if self.gap_share > MAX_GAPS:
            raise InputError(
                f"has no data for {self.gap_share:.0%} of the area, where the limit is {MAX_GAPS:.0%}. "
                "Check that both are of the same place, and with log, that its values are positive."
            )
        known = values[~is_gap]
        self.zero_share = land.share_of_land_as_zero(known)
        if np.std(known) <= 1e-9 * np.abs(known).max():
            raise InputError("has one value all over the area, and so tells nothing about the field. Leave it out.")
        scores = np.clip((values - known.mean()) / known.std(), -MAX_DEVIATIONS, MAX_DEVIATIONS)
        self.value = lattice.interpolated(np.where(is_gap, 0.0, scores))
        self.gaps = lattice.interpolated(is_gap.astype(float)) if self.gap_share else None


@dataclass(frozen=True, kw_only=True)
class LayerSlopes(Regressor):
    """h = the layers."""

    layers: tuple[Covariate, ...]

    def design(self, points: Points) -> Array:
        return np.column_stack([layer.value(points.position) for layer in self.layers])


def read_layers(
    entries: tuple[LayerSettings, ...], shape: shapely.Polygon, datum: Datum | None
) -> tuple[Covariate, ...]:
    variables = [(entry, variable) for entry in entries for variable in _variables(entry)]
    if len(variables) > MAX_LAYERS:
        raise InputError(
            f"there are {len(variables)} bands and variables, where the limit is {MAX_LAYERS}. Name the bands that "
            "matter."
        )
    lattice = Lattice(shape, CELLS)
    layers: list[Covariate] = []
    for entry, variable in variables:
        label = f"{'log ' * entry.log}{entry.path.name} {variable.name}"
        label += f" ({len(layers) + 1})" * any(layer.label == label for layer in layers)
        with blame(f"{entry.path}: {variable.name}"):
            layers.append(Covariate(label, lattice, sample(variable, lattice.points, datum, entry.log)))
    return tuple(layers)


def _variables(entry: LayerSettings) -> Iterator[GriddedVariable]:
    path = entry.file
    if entry.band and entry.variable:
        raise InputError(f"{path}: has both band and variable. Keep one.")
    if not is_tiff(path):
        if path.suffix.lower() not in NETCDF_SUFFIXES:
            raise InputError(f"{path}: a layer is a GeoTIFF, a NetCDF file (.nc) or a run folder.")
        fields = [name for name in list_fields(path) if not name.endswith(("_std", "_truth"))]
        if entry.band:
            raise InputError(f"{path}: is NetCDF, and has no bands. Give its variable, one of {', '.join(fields)}.")
        yield open_variable(path, entry.variable or (fields[0] if len(fields) == 1 else None), "")
        return
    names, fields = list_bands(path)
    if (entry.band or 0) > len(names):
        raise InputError(f"{path}: has no band {entry.band}, as it has only {len(names)}.")
    for name in [names[entry.band - 1]] if entry.band else [entry.variable] if entry.variable else fields:
        yield open_band(path, name, name)
