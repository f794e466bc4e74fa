"""The frame, fence files and shortest routes."""

import json
import math

import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csgraph

import fieldfleet as ff
from fieldfleet.geo import Area, Datum, lines
from fieldfleet.geo.roadmap import Roadmap, pieces
from helpers import read_area

EARTH = pyproj.Geod(ellps="WGS84")
SQUARE = [[10.0, 50.0], [10.002, 50.0], [10.002, 50.001], [10.0, 50.001], [10.0, 50.0]]
ISLAND = [[10.0005, 50.0003], [10.001, 50.0003], [10.001, 50.0006], [10.0005, 50.0003]]
ELSEWHERE = [[lon + 1, lat] for lon, lat in SQUARE]


def ground_area(ring):
    return abs(EARTH.polygon_area_perimeter(*np.transpose(ring))[0])


def geojson(*rings):
    return {"type": "Polygon", "coordinates": list(rings)}


def zone(ring, inclusion=True):
    return {"inclusion": inclusion, "polygon": [[lat, lon] for lon, lat in ring[:-1]], "version": 1}


def plan(**fence):
    return {"fileType": "Plan", "geoFence": fence}


@pytest.fixture
def read(tmp_path):
    def from_document(document, encoding="utf-8"):
        path = tmp_path / "fence"
        path.write_text(document if isinstance(document, str) else json.dumps(document), encoding=encoding)
        return read_area(path, None)

    return from_document


@pytest.mark.parametrize(("bearing", "xy"), [(0, [0, 5000]), (90, [5000, 0]), (225, [-5000 / 2**0.5] * 2)])
def test_the_frame_is_metres_east_and_north(bearing, xy):
    datum = Datum(lat=-41, lon=179.99)
    lonlat = EARTH.fwd(datum.lon, datum.lat, bearing, 5000)[:2]
    np.testing.assert_allclose(datum.to_xy(lonlat), xy, atol=1e-5)
    np.testing.assert_allclose(datum.to_lonlat(xy), lonlat, atol=1e-9)


@pytest.mark.parametrize(
    "document",
    [
        geojson(SQUARE, ISLAND),
        geojson(SQUARE[::-1], ISLAND[::-1]),
        geojson([[*corner, 220] for corner in SQUARE[:-1]], ISLAND),
        {"type": "Feature", "geometry": {"type": "MultiPolygon", "coordinates": [[SQUARE, ISLAND]]}},
        {
            "type": "FeatureCollection",
            "features": [
                {"type": "Feature", "geometry": {"type": "Point", "coordinates": [10, 50]}},
                {"type": "Feature", "geometry": None},
                {"type": "Feature", "geometry": geojson(SQUARE, ISLAND)},
            ],
        },
        plan(polygons=[zone(SQUARE), zone(ISLAND, inclusion=False)], circles=[]),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_one_lake_written_many_ways(read, document, encoding):
    shape, datum = read(document, encoding)
    assert shape.area == pytest.approx(ground_area(SQUARE) - ground_area(ISLAND), rel=1e-5)
    assert (len(shape.interiors), datum) == (1, Datum(50.0005, 10.001))


def test_projected_geojson_follows_its_declared_system(read):
    to_utm = pyproj.Transformer.from_crs("OGC:CRS84", "EPSG:32632", always_xy=True)
    ring = [to_utm.transform(*corner) for corner in SQUARE]
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
    assert read({**geojson(ring), "crs": crs})[1] == Datum(50.0005, 10.001)


def test_a_fence_across_the_date_line(read):
    ring = [[179.999, 0], [-179.999, 0], [-179.999, 0.001], [179.999, 0.001]]
    assert read(geojson(ring))[0].area == pytest.approx(ground_area(ring), rel=1e-5)


def test_circles_and_the_first_plan_version(read):
    circles = [{"circle": {"center": [50, 10], "radius": r}, "inclusion": r > 50} for r in (100, 20)]
    shape, _ = read(plan(circles=circles, polygons=[]))
    assert shape.area == pytest.approx(math.pi * (100**2 - 20**2), rel=0.005)
    assert shape.distance(shapely.Point(0, 0)) >= 19.99
    assert read(plan(polygon=zone(SQUARE)["polygon"], version=1))[0].area == pytest.approx(
        ground_area(SQUARE), rel=1e-5
    )


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (plan(polygons=[], circles=[]), "geofence is empty"),
        (plan(polygons=[zone(ISLAND, inclusion=False)]), "geofence is empty"),
        (plan(polygons=[zone(SQUARE), zone(ELSEWHERE)]), "do not overlap"),
        (plan(polygons=[{"inclusion": True}]), "not laid out as a QGroundControl plan"),
        ({"type": "LineString", "coordinates": SQUARE[:-1]}, "holds no Polygon"),
        ({"type": "MultiPolygon", "coordinates": [[SQUARE], [ELSEWHERE]]}, "2 separate pieces"),
        ({"type": "MultiPolygon", "coordinates": [[SQUARE], [ISLAND]]}, "If one is an island"),
        (geojson([SQUARE[0], SQUARE[2], SQUARE[1], SQUARE[3]]), "crosses itself"),
        (geojson([[38, -119], [38.1, -119], [38, -118]]), "not degrees in the right order"),
        (geojson([]), "holds no Polygon"),
        (geojson(SQUARE[:2]), "at least 3"),
        ([1, 2], "holds no Polygon"),
        ('{"type":\n}', "line 2: not valid JSON"),
    ],
)
def test_bad_fences_are_explained(read, document, message):
    with pytest.raises(ff.InputError, match=message):
        read(document)


def test_real_fences(data):
    pond, _ = read_area(data / "areas" / "sgptools_lake.plan", None)
    assert (len(pond.exterior.coords) - 1, pond.area) == (27, pytest.approx(2136, rel=0.002))
    assert len(read_area(data / "areas" / "mono_lake_ne10m.geojson", None)[0].interiors) == 1
    with pytest.raises(ff.InputError, match="geofence is empty"):
        read_area(data / "areas" / "qgroundcontrol_sample.plan", None)


def test_the_route_round_a_square_island():
    route = Roadmap(shapely.box(0, 0, 20, 20).difference(shapely.box(8, 6, 12, 16))).route([2, 10], [18, 10])
    np.testing.assert_array_equal(route, [[2, 10], [8, 6], [12, 6], [18, 10]])


@given(st.lists(st.tuples(st.integers(-2, 18), st.integers(-2, 18), st.booleans()), max_size=7), st.integers(0, 99))
def test_routes_are_as_short_as_a_search_over_every_corner(obstacles, seed):
    blocks = [
        shapely.box(x, y, x + 2, y + 7) if is_box else shapely.Polygon([(x, y), (x + 6, y + 1), (x + 2, y + 4)])
        for x, y, is_box in obstacles
    ]
    water = pieces(shapely.box(0, 0, 20, 20).difference(shapely.union_all(blocks)))[0]
    roadmap, padded = Roadmap(water), water.buffer(1e-9)
    points = np.array([roadmap.nearest(point) for point in np.random.default_rng(seed).uniform(0, 20, (5, 2))])

    places = np.vstack([points, shapely.get_coordinates(water)])
    legs = np.stack(np.broadcast_arrays(places[:, None], places), axis=2)
    gaps = np.linalg.norm(places[:, None] - places, axis=2)
    open_legs = shapely.covers(padded, shapely.linestrings(legs)) | (gaps == 0)
    expected = csgraph.dijkstra(np.where(open_legs, gaps + 1e-7, 0))[:5, :5]

    np.testing.assert_allclose(roadmap.distances(points), expected, atol=1e-5)
    np.testing.assert_allclose(roadmap.distances(points[:2], points), expected[:2], atol=1e-5)
    route = roadmap.route(points[0], points[1])
    assert lines.length(route) == pytest.approx(expected[0, 1], abs=1e-5)
    assert water.buffer(1e-5).covers(shapely.LineString(route))


def test_routes_keep_the_margin_and_avoid_keep_outs_which_are_still_mapped():
    reeds = shapely.box(8, 0, 12, 15)
    area = Area(shapely.box(0, 0, 20, 20), margin=1.5, keep_out=[reeds])
    route = shapely.LineString(area.route([3, 3], [25, 3]))
    assert min(route.distance(reeds), route.distance(area.shape.exterior)) >= 1.5
    assert route.coords[-1] == pytest.approx((18.5, 3), abs=0.1)
    assert area.contains([10, 5])


def test_a_very_detailed_shore_is_simplified_inwards():
    angle = np.linspace(0, 2 * np.pi, 20_000, endpoint=False)
    radius = 100 + np.sin(900 * angle) + 20 * np.sin(5 * angle)
    area = Area(shapely.Polygon(np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])))
    assert shapely.get_num_coordinates(area.roadmap.polygon) <= 1500
    assert area.shape.covers(area.roadmap.polygon)
    assert area.roadmap.polygon.area > 0.9 * area.size


def test_a_swapped_datum_is_noticed(tmp_path):
    (tmp_path / "fence").write_text(json.dumps(geojson(SQUARE)))
    with pytest.raises(ff.InputError, match="lat and lon are not swapped"):
        read_area(tmp_path / "fence", Datum(lat=10, lon=50))
