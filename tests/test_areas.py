"""Areas, shores and keep-outs from every kind of file. Sizes are checked against geodesic areas."""

import gzip
import json
import shutil
import sqlite3
import sys
import zipfile
from contextlib import closing

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely

import fieldfleet as ff
from fieldfleet.cli import app
from fieldfleet.errors import InputError
from fieldfleet.geo import Datum
from fieldfleet.gis import gdal_copies
from fieldfleet.mission.load import load_for_hardware
from fieldfleet.outlines.area_files import read_lines
from fieldfleet.team.key import write_key
from helpers import CASES, read_area
from surveys import run_map, survey_of, written

DATUM = Datum(50.0, 10.0)


def ring(west, south, east, north):
    """In degrees, from metres."""
    return (
        DATUM.to_lonlat([(west, south), (east, south), (east, north), (west, north), (west, south)]).round(9).tolist()
    )


LAKE = ring(0, 0, 100, 60)
ISLAND = ring(40, 20, 50, 30)
POOL = ring(120, 0, 160, 60)
FAR = [[lon + 100, lat] for lon, lat in LAKE]


def size(*rings):
    outline, *holes = (abs(pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*np.transpose(own))[0]) for own in rings)
    return pytest.approx(outline - sum(holes), rel=1e-4)


def kml(*shapes, before=""):
    marks = "".join(f"<Placemark><name>n{number}</name>{shape}</Placemark>" for number, shape in enumerate(shapes))
    return (
        f'<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document>{before}{marks}</Document></kml>'
    )


def path_of(corners, tag="LineString"):
    return f"<{tag}><coordinates>{' '.join(f'{lon},{lat},0' for lon, lat in corners)}</coordinates></{tag}>"


def polygon_of(corners):
    return f"<Polygon><outerBoundaryIs>{path_of(corners, 'LinearRing')}</outerBoundaryIs></Polygon>"


def rows(corners, form="{lat} {lon}"):
    return "".join(form.format(lon=lon, lat=lat) + "\n" for lon, lat in corners)


def waypoints(*items):
    """Each is a frame, a command, its first parameter and a place."""
    lines = (f"{i}\t0\t{f}\t{c}\t{p}\t0\t0\t0\t{lat}\t{lon}\t0\t1\n" for i, (f, c, p, (lon, lat)) in enumerate(items))
    return "QGC WPL 110\n" + "".join(lines)


def collection(*polygons):
    features = [{"type": "Feature", "geometry": {"type": "Polygon", "coordinates": own}} for own in polygons]
    return json.dumps({"type": "FeatureCollection", "features": features})


def gis_file(path, shape, crs):
    to_grid = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    moved = shapely.transform(shape, lambda xy: np.column_stack(to_grid.transform(*xy.T)))
    geometries = np.array([moved.wkb], dtype=object)
    pyogrio.raw.write(path, geometries, [np.array([1])], ["id"], geometry_type=shape.geom_type, crs=crs)
    return path


def log_in(path, *boxes):
    """Depth rises to the east."""
    xy = np.vstack([np.mgrid[w + 3 : e : 7.0, s + 3 : n : 9.0].reshape(2, -1).T for w, s, e, n in boxes])
    xy = xy[~shapely.intersects_xy(shapely.box(39, 19, 51, 31), *xy.T)]
    body = (f"{lat},{lon},{1 + x / 100}\n" for (lon, lat), x in zip(DATUM.to_lonlat(xy), xy[:, 0], strict=True))
    return written(path, "lat,lon,depth\n" + "".join(body))


@pytest.fixture
def cases(data):
    return CASES


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        *((name, 4271) for name in ("shore.kml", "shore.shp", "shore.kmz", "shore.gpkg", "fence.waypoints")),
        *((name, 4287) for name in ("shore.poly", "shore.fen", "shore.csv", "survey.plan")),
        *((name, 4271) for name in ("two_pieces.geojson", "many_lakes.geojson")),
    ],
)
def test_the_pond_in_each_format(cases, name, expected):
    survey = survey_of(cases / "pond.csv", "--area", cases / name)
    assert survey.mission.area.size == pytest.approx(expected, abs=0.5)
    assert survey.readings(0).value.size >= 145


def test_of_many_lakes_a_map_names_its_own_and_a_mission_counts_them(cases):
    note = survey_of(cases / "pond.csv", "--area", cases / "many_lakes.geojson").notes[0]
    assert "holds 3 polygons" in note
    assert "('pond')" in note
    with pytest.raises(InputError, match=r"3 separate pieces \('west', 'pond', 'east'\)"):
        ff.load_mission(cases / "many_lakes.yaml")


def test_walls_in_metres(data):
    shape, datum = read_area(data / "areas" / "flat_walls.csv", None)
    assert (shape.area, datum) == (pytest.approx(50.8, abs=0.05), None)
    log = data / "logs" / "flat_ble.csv"
    column = log.read_text().split()[0].split(",")[-1]
    assert (
        survey_of(log, "--variable", column, "--area", data / "areas" / "flat_walls.csv").mission.area.size
        == shape.area
    )


HOME = (0, 16, 0, POOL[1])
TEXTS = {
    "paths.kml": (kml(path_of(ISLAND), path_of(LAKE)), [LAKE, ISLAND]),
    "folders.kml": (
        kml(polygon_of(LAKE), before=f"<Folder><Placemark>{path_of(POOL)}</Placemark></Folder>" * 300),
        [LAKE],
    ),
    "halves.kml": (kml(path_of(LAKE[:3]), path_of(LAKE[:1:-1])), [LAKE]),
    "nearly_closed.kml": (kml(path_of([*LAKE[:-1], ring(0, 2, 1, 3)[0]])), [LAKE]),
    "open_ring.kml": (kml(polygon_of(LAKE[:-1]), path_of(POOL)), [LAKE]),
    "german.poly": ("#saved by Mission Planner 1.3.44\n" + rows(LAKE).replace(".", ","), [LAKE]),
    "renamed_fence.txt": ("#saved by APM Planner 1.3.44\n" + rows([ISLAND[0], *LAKE]), [LAKE]),
    "open.fen": (rows([ISLAND[0], *LAKE[:-1]]), [LAKE]),
    "drawn.waypoints": (waypoints(HOME, *((3, 16, 0, corner) for corner in LAKE[:-1]), (3, 20, 0, (0, 0))), [LAKE]),
    "homeless.waypoints": (waypoints(*((3, 16, 0, corner) for corner in LAKE[:-1])), [LAKE]),
    "fence.waypoints": (
        waypoints(HOME, *((0, 5001, 4, own) for own in LAKE[:-1]), *((0, 5002, 4, own) for own in ISLAND[:-1])),
        [LAKE, ISLAND],
    ),
    "mac.waypoints": (waypoints(*((0, 5001, 4, own) for own in LAKE[:-1])).replace("\n", "\r"), [LAKE]),
    "rings.csv": ("lon,lat\n" + rows(LAKE + ISLAND, "{lon},{lat}"), [LAKE, ISLAND]),
    "parts.csv": (
        "ring,lat,lon\n" + rows(LAKE[:-1], "a,{lat},{lon}") + rows(ISLAND[:-1], "b,{lat},{lon}"),
        [LAKE, ISLAND],
    ),
    "german.csv": ("Ufer\nBreite;Länge\n" + rows(LAKE, "{lat};{lon}").replace(".", ","), [LAKE]),
}


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_outlines_as_people_draw_them(tmp_path, name, encoding):
    if name == "open_ring.kml" and shapely.__version__.startswith("2.0."):
        pytest.skip("shapely closes rings from 2.1 on")
    text, rings = TEXTS[name]
    assert read_area(written(tmp_path / name, text.replace("\n", "\r\n"), encoding), None)[0].area == size(*rings)


def test_circles_of_a_fence(tmp_path):
    text = waypoints(HOME, (0, 5003, 100, LAKE[0]), (0, 5004, 20, LAKE[0]))
    shape, _ = read_area(written(tmp_path / "fence.waypoints", text), None)
    assert shape.area == pytest.approx(np.pi * (100**2 - 20**2), rel=0.005)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:31467", "EPSG:3035"])
@pytest.mark.parametrize("name", ["lake.shp", "lake.gpkg", "lake.zip"])
def test_any_projection(tmp_path, name, crs):
    path = gis_file(tmp_path / name.replace("zip", "shp"), shapely.Polygon(LAKE, [ISLAND]), crs)
    if name.endswith("zip"):
        parts = list(tmp_path.iterdir())
        with zipfile.ZipFile(path := tmp_path / name, "w") as archive:
            for part in parts:
                archive.write(part, f"GIS/{part.name.upper()}")
                archive.writestr(f"__MACOSX/._{part.name}", "")
    shape, _ = read_area(path, DATUM)
    assert (shape.area, shape.bounds) == (size(LAKE, ISLAND), pytest.approx((0, 0, 100, 60), abs=0.02))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("short.waypoints", waypoints(*((0, 5001, 5, own) for own in LAKE[:-1])), "5 vertices, and that many do not"),
        ("gap.waypoints", TEXTS["fence.waypoints"][0].replace(f"\t{LAKE[2][1]}", "\t"), "line 5: is not a waypoint"),
        ("local.waypoints", waypoints(*((1, 16, 0, own) for own in LAKE[:-1])), "local frame"),
        ("osmosis.poly", "lake\n1\n" + rows(LAKE, "{lon} {lat}") + "END\nEND\n", "line 1: is not a latitude"),
        ("bare.csv", rows(LAKE, "{lat},{lon}"), r"either could be the latitude\. Head its columns lat and lon"),
        ("unnamed.csv", "a,b\n" + rows(LAKE, "{lat},{lon}"), r"position\. Its columns are 'a', 'b'\. Head"),
        ("gap.csv", "lat,lon\n" + rows(LAKE, "{lat},{lon}") + "50.0,\n", "line 7: holds no corner"),
        ("contours.kml", kml(*(path_of(ring(-r, -r, r, r)) for r in (10, 20, 30))), "as contours do"),
        ("cut.kml", kml(polygon_of(LAKE))[:-40], "damaged or incomplete KML"),
        ("entity.kml", '<!DOCTYPE kml [<!ENTITY a SYSTEM "lake.txt">]><kml>&a;</kml>', "XML entities"),
        ("link.kml", kml(before="<NetworkLink><Link><href>lake.kml</href></Link></NetworkLink>"), "holds no Polygon"),
        (
            "virtual.kml",
            "<OGRVRTDataSource><OGRVRTLayer name='a'><SrcDataSource relativeToVRT='1'>lake.kml</SrcDataSource>"
            "</OGRVRTLayer></OGRVRTDataSource>",
            "not an outline that can be read",
        ),
        ("notes.txt", "Bring the long pole.\n", "not an outline that can be read"),
    ],
    ids=lambda value: value[:16],
)
def test_refusals_are_true(tmp_path, name, text, message):
    written(tmp_path / "lake.kml", kml(polygon_of(LAKE)))
    with pytest.raises(InputError, match=message) as refusal:
        read_area(written(tmp_path / name, text), None)
    assert "--" not in str(refusal.value)


@pytest.mark.parametrize("part", ["prj", "shx", "dbf"])
def test_a_shapefile_with_a_part_missing(tmp_path, part):
    path = gis_file(tmp_path / "lake.shp", shapely.Polygon(LAKE), "EPSG:25832")
    path.with_suffix(f".{part}").unlink()
    with pytest.raises(InputError, match=rf"without its lake\.{part}"):
        read_area(path, None)


def test_a_geopackage_may_not_link_to_other_files(tmp_path):
    path = gis_file(tmp_path / "lake.gpkg", shapely.Polygon(LAKE), "EPSG:25832")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA writable_schema = ON")
        sql = "CREATE VIRTUAL TABLE t USING VirtualOGR('other.shp')"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 't', 't', 0, ?)", [sql])
    with pytest.raises(InputError, match="'t' links to data elsewhere"):
        read_area(path, None)


def test_an_archive_is_measured_before_it_is_unpacked(tmp_path, monkeypatch):
    with zipfile.ZipFile(path := tmp_path / "lake.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", " " * 3_000_000)
    monkeypatch.setattr(gdal_copies, "MAX_TEXT_BYTES", 2_000_000)
    monkeypatch.setattr(zipfile.ZipFile, "open", None)
    with pytest.raises(InputError, match="holds 3 MB, and the limit for its kind is 2 MB"):
        read_area(path, None)


def test_a_robot_does_without_gdal(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    for name, text in {"a.geojson": collection([LAKE]), "a.poly": rows(LAKE), "a.csv": TEXTS["german.csv"][0]}.items():
        assert read_area(written(tmp_path / name, text), None)[0].area == size(LAKE)
    with pytest.raises(InputError, match="pip install pyogrio"):
        read_area(written(tmp_path / "a.kml", kml(polygon_of(LAKE))), None)


def test_a_lake_in_pieces_is_mapped_and_its_run_opens(tmp_path):
    area = written(tmp_path / "lakes.geojson", collection([FAR], [LAKE, ISLAND], [POOL], [ring(0, 90, 9, 99)]))
    log = log_in(tmp_path / "log.csv", (0, 0, 100, 60), (120, 0, 160, 60))
    run_map(log, "--area", area, "--out", run := tmp_path / "run")
    mission = ff.load_mission(run / "mission.yaml")
    assert sorted(piece.area for piece in mission.area.shape.geoms) == [size(POOL), size(LAKE, ISLAND)]
    assert survey_of(run).mission.area.shape.equals(mission.area.shape)
    assert (
        "holds 4 polygons, of which the 2 with readings" in json.loads((run / "summary.json").read_text())["notes"][0]
    )

    write_key(run / "team.key")
    for drive in (lambda: ff.simulate(mission), lambda: load_for_hardware(run / "mission.yaml")):
        with pytest.raises(InputError, match="2 separate pieces"):
            drive()


def test_a_pond_on_an_island_survives_the_run_folder(tmp_path):
    pond = ring(70, 20, 80, 40)
    area = written(tmp_path / "lakes.geojson", collection([LAKE, ring(60, 10, 90, 50)], [pond]))
    shape = survey_of(log_in(tmp_path / "log.csv", (0, 0, 100, 60)), "--area", area).mission.area.shape
    assert shape.area == pytest.approx(6000 - 1200 + 200, rel=1e-4)


def test_of_a_catchment_its_lake_and_an_island_the_water_is_mapped(tmp_path):
    area = written(tmp_path / "site.kml", kml(*map(polygon_of, [ring(-500, -500, 500, 500), LAKE, ISLAND])))
    survey = survey_of(log_in(tmp_path / "log.csv", (0, 0, 100, 60)), "--area", area)
    assert survey.mission.area.size == size(LAKE, ISLAND)
    assert "('n1'). Cut out as islands: 1" in survey.notes[0]


MEADOW = [LAKE[1], *ring(0, 0, 400, 60)[1:3], LAKE[2]]
CATCHMENT = ring(-200, -200, 300, 300)


def test_polygons_that_adjoin_are_one_site_if_both_are_surveyed(tmp_path):
    area = written(tmp_path / "site.geojson", collection([LAKE], [[LAKE[1], *POOL[1:3], LAKE[2]]]))
    survey = survey_of(log_in(tmp_path / "log.csv", (0, 0, 160, 60)), "--area", area)
    assert survey.mission.area.shape.geom_type == "Polygon"
    assert survey.mission.area.size == pytest.approx(160 * 60, rel=1e-4)
    assert "of which the 2 with readings are mapped" in survey.notes[0]


@pytest.mark.parametrize("on_land", [0, 3, 500])
@pytest.mark.parametrize(
    ("lake", "land"),
    [
        ([LAKE], MEADOW),
        ([LAKE, ISLAND], ISLAND),
        ([LAKE], CATCHMENT),
        ([LAKE], [LAKE[0], *ring(0, 0, 400, 400)[1:4]]),
    ],
    ids=["meadow", "island", "catchment", "one edge"],
)
def test_land_beside_a_lake_is_left_out_though_the_boat_waited_there(tmp_path, lake, land, on_land):
    log = log_in(tmp_path / "log.csv", (0, 0, 100, 60))
    launch = DATUM.to_lonlat([(103 + i % 3, 30) for i in range(on_land)]) if on_land else []
    written(log, log.read_text() + rows(launch, "{lat},{lon},1"))
    survey = survey_of(log, "--area", written(tmp_path / "site.geojson", collection([land], lake)))
    assert survey.mission.area.size == size(*lake)
    assert "of which the 1 with readings is mapped. Left out: 1" in survey.notes[0]


def test_a_lake_is_mapped_whole_round_a_plot_that_was_surveyed_closely(tmp_path):
    area = written(tmp_path / "site.geojson", collection([LAKE], [ring(0, 0, 20, 20)]))
    survey = survey_of(log_in(tmp_path / "log.csv", (0, 0, 100, 60), *[(0, 0, 20, 20)] * 200), "--area", area)
    assert survey.mission.area.size == size(LAKE)
    assert "Left out" not in survey.notes[0]


def test_a_path_that_holds_the_readings_is_no_island(tmp_path):
    area = written(tmp_path / "site.kml", kml(path_of(CATCHMENT), path_of(LAKE)))
    assert survey_of(log_in(tmp_path / "log.csv", (0, 0, 100, 60)), "--area", area).mission.area.size == size(LAKE)


def test_a_mission_says_what_it_joins_and_passes_over(mission, tmp_path):
    written(tmp_path / "site.kml", kml(polygon_of(LAKE), polygon_of([*MEADOW, LAKE[1]]), path_of(ISLAND)))
    notes = " ".join(mission(area={"file": "site.kml"}).notes)
    assert "closed lines are not used: 1" in notes
    assert "2 polygons ('n0', 'n1'). They are joined" in notes


def corners(*xy):
    return DATUM.to_lonlat([*xy, xy[0]]).tolist()


@pytest.fixture
def with_keep_outs(mission, tmp_path):
    def load(name, text):
        written(tmp_path / name, text)
        return mission(datum={"lat": 50, "lon": 10}, area={"size": [600, 600], "keep_out": [name]})

    return load


LOBED = corners((10, 10), (400, 10), (400, 435), (435, 435), (435, 400), (10, 400))
CURLED = corners((10, 10), (400, 10), (400, 400), (380, 400), (380, 380), (400.5, 380), (400.5, 410), (10, 410))
FIELD = ring(0, 0, 600, 600)


@pytest.mark.parametrize(("zone", "closed"), [(LOBED, (420, 420)), (CURLED, (390, 390))], ids=["lobe", "curl"])
@pytest.mark.parametrize("role", ["keep-out", "exclusion", "hole"])
def test_forbidden_ground_keeps_its_loops(mission, with_keep_outs, tmp_path, role, zone, closed):
    fences = [{"inclusion": own is FIELD, "polygon": [corner[::-1] for corner in own]} for own in (FIELD, zone)]
    text = collection([FIELD, zone]) if role == "hole" else json.dumps({"geoFence": {"polygons": fences}})
    written(tmp_path / "area.json", text)
    if role == "keep-out":
        loaded = with_keep_outs("zone.geojson", collection([zone]))
    else:
        loaded = mission(datum={"lat": 50, "lon": 10}, area={"file": "area.json"})
    assert not shapely.intersects_xy(loaded.area.fence, *np.transpose([closed, (100, 100)])).any()
    assert any("1 ring that crosses itself" in note for note in loaded.notes)


def test_a_mended_outline_gains_no_ground(tmp_path):
    keyhole = corners((0, 0), (400, 0), (400, 400), (200, 400), (210, 380), (190, 380), (200, 400), (0, 400))
    for outline, area in ((LOBED, 390**2), (keyhole, 400**2 - 200)):
        shape, _ = read_area(written(tmp_path / "a.geojson", collection([outline])), DATUM)
        assert shape.area == pytest.approx(area, abs=1)


def test_a_keep_out_with_its_corners_out_of_order_is_refused(with_keep_outs):
    with pytest.raises(InputError, match="'n0': the polygon crosses itself"):
        with_keep_outs("a.kml", kml(polygon_of([LAKE[i] for i in (0, 2, 1, 3, 0)])))


def test_every_shape_in_a_file_of_keep_outs_is_accounted_for(with_keep_outs):
    swapped = [corner[::-1] for corner in ring(200, 200, 230, 230)]
    shapes = polygon_of(ISLAND), path_of(POOL), polygon_of(swapped), path_of(LAKE[:2]), path_of(LAKE[:1], "Point")
    loaded = with_keep_outs("a.kml", kml(*shapes))
    assert loaded.area.fence.area == pytest.approx(600**2 - 100 - 2400, abs=0.1)
    assert loaded.notes[0].endswith(
        "a.kml: 2 of its 5 shapes are used as keep-outs ('n0'). Not used: 1 shape that misses the area ('n2'), "
        "1 open line, 1 point. Latitude and longitude seem to be swapped in 1 ('n2')."
    )


def test_a_keep_outs_second_ring_is_a_hole_only_if_it_lies_inside(with_keep_outs):
    fence = with_keep_outs("a.geojson", collection([LAKE, ISLAND, POOL])).area.fence
    assert fence.area == pytest.approx(600**2 - 6000 - 2400, abs=0.1)


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        *((header, "AAAABBBB") for header in ("name", "id", "Zone", "ring")),
        ("name", "A   B   "),
        ("id", "12341234"),
        ("zone,id", [f"{'AB'[row // 4]},{row}" for row in range(8)]),
    ],
)
def test_named_rings_in_a_table(with_keep_outs, header, labels):
    body = (f"{label},{lat},{lon}\n" for label, (lon, lat) in zip(labels, ISLAND[:-1] + POOL[:-1], strict=True))
    loaded = with_keep_outs("a.csv", f"{header},lat,lon\n" + "".join(body))
    assert [zone.area for zone in loaded.area.keep_out] == [size(ISLAND), size(POOL)]


@pytest.mark.parametrize("labels", ["1234", "ABCDA", "A  B", "NNNSS"])
def test_names_of_corners_and_of_banks_start_no_ring(tmp_path, labels):
    body = (f"{label},{lat},{lon}\n" for label, (lon, lat) in zip(labels, LAKE, strict=False))
    assert read_area(written(tmp_path / "a.csv", "name,lat,lon\n" + "".join(body)), None)[0].area == size(LAKE)


def test_a_packed_outline_is_to_be_unpacked(tmp_path):
    text = TEXTS["rings.csv"][0]
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(text.encode()))
    for name, member in (("a.zip", "a.csv"), ("a.xlsx", "[Content_Types].xml")):
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr(member, text)
    for name, advice in (("a.zip", "Unpack it"), ("a.csv.gz", "Unpack it"), ("a.xlsx", "Save its corners as CSV")):
        with pytest.raises(InputError, match=advice):
            read_area(tmp_path / name, None)


def test_keep_outs_from_a_file(mission, tmp_path):
    reeds = written(tmp_path / "reeds.kml", kml(polygon_of(ISLAND), polygon_of(FAR)))
    keys = {
        "datum": {"lat": 50, "lon": 10},
        "area": {"size": [100, 60], "keep_out": ["reeds.kml", [[0, 0], [9, 0], [0, 8]]]},
    }
    before = mission(**keys)
    assert (before.area.size, before.area.fence.area) == (6000, pytest.approx(6000 - 100 - 36, abs=0.01))
    assert "reeds.kml" not in before.to_yaml()
    written(reeds, kml(polygon_of(ring(40, 20, 55, 30))))
    assert mission(**keys).network != before.network
    written(reeds, kml(polygon_of(FAR)))
    with pytest.raises(InputError, match=r"reeds\.kml: none of its polygons touches the area"):
        mission(**keys)


@pytest.mark.parametrize("name", ["lake.kml", "lake.poly"])
def test_a_plan_is_fenced_by_any_outline(mission_file, tmp_path, name):
    written(tmp_path / name, kml(polygon_of(LAKE)) if name.endswith("kml") else rows(LAKE))
    written(tmp_path / "reeds.poly", rows(ISLAND))
    file = mission_file(
        area={"file": name, "keep_out": ["reeds.poly"]}, fleet={"count": 1}, planner={"type": "lawnmower"}
    )
    app(["plan", str(file), "--out", str(tmp_path / "out.plan")], standalone_mode=False)
    assert read_area(tmp_path / "out.plan", None)[0].area == size(LAKE, ISLAND)


def test_a_shore_from_a_shapefile_is_known_by_all_its_parts(mission, tmp_path):
    shore = gis_file(tmp_path / "shore.shp", shapely.LineString(LAKE[:3]), "EPSG:25832")
    assert read_lines(shore, DATUM).length == pytest.approx(160, abs=0.01)
    keys = {"datum": {"lat": 50, "lon": 10}, "area": {"size": [100, 60]}, "estimator": {"shore": "shore.shp"}}
    before = mission(**keys).network.settings
    shutil.copy(
        gis_file(tmp_path / "other.shp", shapely.LineString(LAKE), "EPSG:32632").with_suffix(".prj"),
        tmp_path / "shore.prj",
    )
    assert mission(**keys).network.settings != before


def test_a_shore_in_metres(mission, tmp_path):
    shore = written(tmp_path / "bank.csv", "x,y\n0,0\n15,-1\n30,0\n")
    assert read_lines(shore, None).length == pytest.approx(2 * np.hypot(15, 1))
    assert read_lines(written(tmp_path / "pond.csv", "x,y\n0,0\n30,0\n30,20\n0,20\n"), None).length == 100
    assert mission(estimator={"shore": "bank.csv"}).frame.datum is None
