"""Small files that ask for a great deal are refused at a stated limit, and ordinary ones are not."""

import io
import json
import zipfile

import netCDF4
import numpy as np
import pytest
import rasterio
import shapely

import fieldfleet as ff
from fieldfleet.gp.learnt.file import read_model
from fieldfleet.learning.history import read_history
from fieldfleet.mission.document import parse_assignments
from fieldfleet.outlines.nav2_map import read_nav2_map
from fieldfleet.settings.text import parse_yaml
from fieldfleet.study.overrides import combinations
from helpers import write_netcdf


def tenfold(first, form):
    levels = [f"&a{n + 1} " + form.format(", ".join([f"*a{n}"] * 10)) for n in range(6)]
    return f"[&a0 {first}, {', '.join(levels)}]"


ALIASES = {
    "lists": (tenfold("[1, 1]", "[{}]"), "repeat over 1,000,000"),
    "merges": (tenfold("{k: 1}", "{{<<: [{}]}}"), "repeat over 1,000,000"),
    "text": (f"[&a {'x' * 5000}{', *a' * 300}]", "repeat over 1,000,000"),
    "cycle": ("&a {fit: *a}", "over 30 levels"),
    "chain": (f"[&a0 [], {', '.join(f'&a{n + 1} [*a{n}]' for n in range(40))}]", "over 30 levels"),
}


@pytest.mark.parametrize("kind", ALIASES)
def test_aliases_are_bounded_wherever_yaml_is_read(tmp_path, kind):
    value, refusal = ALIASES[kind]
    (file := tmp_path / "file.yaml").write_text(f"version: {value}")
    for read in (
        lambda: ff.load_mission(file),
        lambda: read_nav2_map(file),
        lambda: combinations(file, []),
        lambda: combinations(None, [f"step={value}"]),
        lambda: parse_assignments([f"step={value}"]),
    ):
        with pytest.raises(ff.InputError, match=refusal):
            read()


def test_ordinary_aliases_are_read():
    robots = parse_yaml("[&boat {speed: 2, sensor: {rate: 3}}" + ", {<<: *boat, speed: 1}" * 249 + "]")
    assert robots[1:] == [{"speed": 1, "sensor": {"rate": 3}}] * 249


def test_a_key_cannot_nest_without_end(mission_file):
    with pytest.raises(ff.InputError, match="over 30 levels"):
        ff.load_mission(mission_file(), {"planner" + ".a" * 2000: 1})


def declared(path, chunks=None, **lengths):
    """Only the short axes hold values."""
    with netCDF4.Dataset(path, "w") as file:
        for name, length in {"time": 20, "y": 4, "x": 4, **lengths}.items():
            file.createDimension(name, length)
            axis = file.createVariable(name, "f8", (name,), zlib=True)
            axis.units = "s" if name == "time" else "m"
            if length <= 1_000_000:
                axis[:] = np.arange(length)
        file.createVariable("field", "f4", ("time", "y", "x"), zlib=True, chunksizes=chunks or (1, 4, 4))
    return path


@pytest.mark.parametrize(
    ("layout", "refusal"),
    [
        ({"x": 20_000_000}, "axis 'x' has 20,000,000 values"),
        ({"time": 20_000_000}, "axis 'time' has 20,000,000 values"),
        ({"x": 500_000, "y": 500_000}, "too large"),
        ({"x": 4000, "y": 4000, "chunks": (20, 4000, 4000)}, "blocks of 320,000,000"),
    ],
)
def test_a_netcdf_is_measured_before_it_is_read(mission, tmp_path, layout, refusal):
    path = declared(tmp_path / "field.nc", **layout)
    with pytest.raises(ff.InputError, match=refusal):
        mission(duration=10, area={}, truth={"type": "file", "path": str(path)})
    with pytest.raises(ff.InputError, match=refusal):
        read_history([path], None, None)


def test_a_geotiff_is_measured_before_it_is_read(mission, tmp_path):
    profile = {"driver": "GTiff", "count": 1, "dtype": "uint8", "transform": rasterio.Affine(1, 0, 0, 0, -1, 20)}
    rasterio.open(tmp_path / "wide.tif", "w", width=20_000_000, height=2, sparse_ok=True, **profile).close()
    with pytest.raises(ff.InputError, match="axis 'x' has 20,000,000 values"):
        mission(truth={"type": "file", "path": str(tmp_path / "wide.tif")})


def test_a_model_that_declares_a_vast_array_is_refused(tmp_path):
    np.lib.format.write_array_header_1_0(
        head := io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": (10**17,)}
    )
    with zipfile.ZipFile(tmp_path / "vast.model", "w") as archive:
        archive.writestr("header.npy", head.getvalue())
    with pytest.raises(ff.InputError, match="too large for memory"):
        read_model(tmp_path / "vast.model")


def shore(corners, roughness=0.0):
    angle = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    radius = 100 * (1 + 0.2 * np.sin(7 * angle)) + roughness * np.random.default_rng(1).normal(size=corners)
    return radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def test_too_many_corners_are_refused_from_any_source(mission, mission_file, tmp_path):
    ring = (shore(100_002) / 1e5).tolist()
    circle = {"inclusion": False, "circle": {"center": [0, 0], "radius": 1}}
    for document in (
        {"type": "Polygon", "coordinates": [ring]},
        {"type": "MultiPolygon", "coordinates": [[ring[:60_000]], [ring[:60_000]]]},
        {"geoFence": {"polygons": [{"polygon": ring}]}},
        {"geoFence": {"circles": [circle] * 2000}},
    ):
        (tmp_path / "area.json").write_text(json.dumps(document))
        with pytest.raises(ff.InputError, match="corners, where the limit is 100,000"):
            mission(area={"file": "area.json"})

    axis = (np.arange(400), "m")
    speckled = np.where(np.indices((400, 400)).sum(axis=0) % 2, 1.0, np.nan)
    path = write_netcdf(tmp_path / "speckled.nc", {"y": axis, "x": axis}, field=speckled)
    with pytest.raises(ff.InputError, match="corners, where the limit is 100,000"):
        mission(area={}, truth={"type": "file", "path": path})

    (inline := tmp_path / "inline.yaml").write_text(f"area: {{polygon: [{'[1,2],' * 200_000}]}}")
    with pytest.raises(ff.InputError, match="lines and commas, where the limit is 250,000"):
        ff.load_mission(inline)


def test_a_ragged_outline_of_20000_corners_keeps_its_margin(mission, tmp_path):
    ring = (shore(20_000, roughness=0.1) / 111_000).tolist()
    (tmp_path / "lake.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    area = mission(area={"file": "lake.geojson", "margin": 2}, estimator={"fit": [], "length_scale": 100}).area
    assert len(area.shape.exterior.coords) == 20_001
    assert area.allowed.covers(area.roadmap.polygon)
    corners = shapely.points(shapely.get_coordinates(area.allowed)[::100])
    gaps = shapely.distance(corners, area.shape.exterior)
    assert 1.98 < gaps.min() < gaps.max() < 2.5
