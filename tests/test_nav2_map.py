"""Nav2 maps as areas."""

import numpy as np
import pytest
import shapely
import yaml
from PIL import Image
from scipy import ndimage

import fieldfleet as ff
from fieldfleet.errors import InputError
from fieldfleet.outlines import nav2_map
from fieldfleet.outlines.occupancy import OccupancyGrid
from helpers import record_of

USUAL = {"resolution": 0.1, "origin": [-2, 1, 0], "negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}


def two_rooms():
    """As in the image, north up: a large room with a pillar near its north-west corner, and a small room."""
    pixels = np.full((60, 100), 205, np.uint8)
    pixels[5:55, 5:65] = pixels[5:30, 70:95] = 254
    pixels[10:15, 10:15] = 0
    return pixels


@pytest.fixture
def map_file(tmp_path):
    def write(pixels=None, name="map.pgm", **keys):
        Image.fromarray(two_rooms() if pixels is None else pixels).save(tmp_path / name)
        (tmp_path / "map.yaml").write_text(yaml.safe_dump({"image": name, **USUAL, **keys}))
        return tmp_path / "map.yaml"

    return write


@pytest.mark.parametrize("name", ["map.pgm", "map.png", "map.bmp"])
def test_the_largest_room_lies_where_the_map_puts_it(mission, map_file, name):
    survey = mission(area={"file": str(map_file(name=name))})
    assert survey.frame.datum is None
    assert survey.area.shape.bounds == pytest.approx((-1.5, 1.5, 4.5, 6.5), abs=0.1)
    assert survey.area.contains([[-0.75, 5.75], [-0.75, 2.25]]).tolist() == [False, True]


def test_a_start_picks_its_room_in_a_turned_map_and_the_saved_mission_needs_no_image(mission, map_file, tmp_path):
    area = {"file": str(map_file(origin=[10, 20, np.pi / 2]))}
    survey = mission(area=area, fleet={"robots": [{}, {"start": [6, 28]}]})
    assert survey.area.shape.bounds == pytest.approx((4.5, 27, 7, 29.5), abs=0.1)
    with pytest.raises(InputError, match=r"robots.1.start: \[6, 23\] is outside the fence"):
        mission(area=area, fleet={"robots": [{"start": [6, 28]}, {"start": [6, 23]}]})
    with pytest.raises(InputError, match="nearest good start"):
        mission(area=area, fleet={"robots": [{"start": [-50, 28]}]})
    (tmp_path / "map.pgm").unlink()
    (tmp_path / "saved.yaml").write_text(survey.to_yaml())
    assert ff.load_mission(tmp_path / "saved.yaml").area.shape == survey.area.shape


SHADES = np.array([[0, 49, 50, 191, 192, 205, 206, 255]], np.uint8)


@pytest.mark.parametrize(
    ("pixels", "keys", "free"),
    [
        (SHADES, {}, [6, 7]),
        (SHADES, {"free_thresh": 0.25, "mode": "Scale", "unheard_of": 1}, [4, 5, 6, 7]),
        (SHADES, {"negate": True}, [0, 1]),
        (SHADES, {"mode": "raw", "negate": 1}, [0]),
        (SHADES.astype(np.uint16) * 257, {}, [6, 7]),
        (np.array([[[255, 255], [255, 254], [255, 0]]], np.uint8), {}, [0]),
        (np.array([[[255, 255, 0], [0, 0, 255], [255, 0, 255]]], np.uint8), {}, [0]),
    ],
)
def test_which_pixels_are_free(map_file, pixels, keys, free):
    assert np.flatnonzero(nav2_map.read_nav2_map(map_file(pixels, "map.png", **keys)).free).tolist() == free


@pytest.mark.parametrize("seed", range(5))
def test_the_outline_of_a_ragged_map_touches_no_other_cell(seed):
    rng = np.random.default_rng(seed)
    free = (ndimage.gaussian_filter(rng.normal(size=(80, 90)), 3) > -0.07) & (rng.random((80, 90)) > 0.01)
    shape = OccupancyGrid(free, 1.0, (0, 0, 0)).free_space(None)
    row, column = np.nonzero(np.pad(~free, 1, constant_values=True))
    assert not shapely.intersects(shape, shapely.box(column - 1, row - 1, column, row)).any()
    assert shape.area > 0.5 * free.sum()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"image": "gone.pgm"}, r"gone.pgm: cannot be read"),
        ({"image": "map.yaml"}, "not a whole PGM, PNG or BMP"),
        ({"resolution": None}, "resolution: missing"),
        ({"origin": [0, 0]}, "origin: expected a list of 3"),
        ({"mode": "trinery"}, "did you mean 'trinary'"),
        ({"free_thresh": 0.7}, "swapped"),
        ({"mode": "raw", "pixels": np.ones((9, 9), np.uint8)}, "no pixel of its image is free"),
        ({"pixels": np.full((1, 50), 254, np.uint8)}, "only a few pixels wide"),
        ({"pixels": np.tile(np.pad(np.zeros((1, 1), np.uint8), 4, constant_values=254), (20, 20))}, "400 separate"),
    ],
)
def test_a_bad_map_is_named(mission, map_file, keys, message):
    with pytest.raises(InputError, match=f"area.file: .*map.yaml: .*{message}"):
        mission(area={"file": str(map_file(**keys))})


@pytest.mark.parametrize(("size", "message"), [(b"60 100", "not a whole"), (b"6000 5000", "over 25 million")])
def test_an_image_that_is_cut_short_or_too_large(map_file, size, message):
    (path := map_file()).with_suffix(".pgm").write_bytes(b"P5 " + size + b" 255 abc")
    with pytest.raises(InputError, match=message):
        nav2_map.read_nav2_map(path)


@pytest.mark.parametrize("planner", ["lawnmower", "greedy"])
def test_robots_in_the_depot_stay_on_free_pixels(mission, data, planner):
    fleet = {"speed": 1, "separation": 0.5, "robots": [{"start": [16.8, 4.4]}, {"start": [25, 2]}]}
    area = {"file": str(data / "areas" / "depot.yaml")}
    tracks = record_of(mission(area=area, fleet=fleet, planner={"type": planner}, duration=20)).tracks
    pixels = np.frombuffer((data / "areas" / "depot.pgm").read_bytes()[-604 * 307 :], np.uint8).reshape(307, 604)
    for track in tracks:
        line = shapely.LineString(track[:, 1:])
        column, row = (shapely.get_coordinates(line.segmentize(0.01)) / 0.05).astype(int).T
        assert line.length > 15
        assert pixels[306 - row, column].min() >= 205


def test_unexplored_ground_is_not_free_in_a_map_that_humble_saved(mission, map_file):
    survey = mission(area={"file": str(map_file(free_thresh=0.25))})
    assert survey.area.shape.bounds == pytest.approx((-1.5, 1.5, 4.5, 6.5), abs=0.1)


def test_a_turned_map_is_refused_if_any_robot_drives_by_nav2(mission, map_file):
    fleet = {"robots": [{}, {"name": "tb", "drive": {"type": "nav2"}}]}
    assert mission(area={"file": str(map_file())}, fleet=fleet).robots[1].drive.type == "nav2"
    with pytest.raises(InputError, match=r"yaw of 0\.3, .* so tb would"):
        mission(area={"file": str(map_file(origin=[0, 0, 0.3]))}, fleet=fleet)
