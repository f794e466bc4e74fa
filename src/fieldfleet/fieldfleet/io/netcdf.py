"""The run folder's `map.nc`, in the CF conventions."""

from pathlib import Path
from typing import Any

import numpy as np

from fieldfleet.arrays import Array
from fieldfleet.netcdf import open_netcdf
from fieldfleet.scoring.results import RUN_FORMAT, Results


def write_map(path: Path, results: Results) -> None:
    mission = results.mission
    raster = mission.raster
    datum = results.mission.frame.datum
    with open_netcdf(path, "w") as file:

        def add(name: str, dimensions: tuple[str, ...], values: Array, **attributes: Any) -> None:
            if dimensions == (name,):
                file.createDimension(name, len(values))
            fill = np.nan if len(dimensions) == 3 else False
            variable = file.createVariable(name, "f8", dimensions, zlib=True, fill_value=fill)
            variable.setncatts({key: value for key, value in attributes.items() if value})
            variable[:] = values

        source = f"fieldfleet {results.summary['versions']['fieldfleet']}"
        file.setncatts({"Conventions": "CF-1.8", "title": mission.name, "source": source, "format": RUN_FORMAT})
        since = f"seconds since {mission.frame.epoch.replace(tzinfo=None).isoformat(' ')}"
        add(
            "time",
            ("time",),
            results.times,
            standard_name="time",
            units=since,
            calendar="proleptic_gregorian",
            axis="T",
        )
        add("y", ("y",), raster.y, standard_name="projection_y_coordinate", long_name="north", units="m", axis="Y")
        add("x", ("x",), raster.x, standard_name="projection_x_coordinate", long_name="east", units="m", axis="X")

        placed = {}
        if datum:
            lonlat = datum.to_lonlat(raster.centres)
            add("lat", ("y", "x"), lonlat[..., 1], standard_name="latitude", units="degrees_north")
            add("lon", ("y", "x"), lonlat[..., 0], standard_name="longitude", units="degrees_east")
            file.createVariable("crs", "i4").setncatts(datum.projection.crs.to_cf() | {"crs_wkt": datum.wkt})
            placed = {"coordinates": "lat lon", "grid_mapping": "crs"}

        if results.answers and results.answers.probabilities:
            frames = raster.image(np.array(results.answers.probabilities)[-len(results.times) :])
            label = f"probability {results.answers.probability_label}"
            add(
                f"{mission.steering.name}_probability", ("time", "y", "x"), frames, long_name=label, units="1", **placed
            )

        for quantity, series in zip(mission.quantities, results.maps, strict=True):
            for suffix, values, meaning in (
                ("", series.mean, "estimate"),
                ("_std", series.std, "standard deviation of the estimate"),
                ("_truth", series.truth, "simulated truth"),
            ):
                if values is None:
                    continue
                missing = "; this estimator gives none" if np.isnan(values).all() else ""
                label = f"{quantity.name}: {meaning}{missing}"
                add(
                    quantity.name + suffix,
                    ("time", "y", "x"),
                    raster.image(values),
                    long_name=label,
                    units=quantity.unit,
                    **placed,
                )
