"""GPX, GIS layers of points, bGeigie, and the marks of a bad fix in NMEA."""

import json
import zipfile

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely

from fieldfleet.errors import InputError
from fieldfleet.tables.limits import MAX_GPX_BYTES
from helpers import CASES
from surveys import (
    LAT,
    LON,
    STEP,
    VALUE,
    WHEN,
    assert_is_the_survey,
    lines,
    rejected,
    sentence,
    survey_of,
    told,
    written,
)  # fmt: skip

STAMPS = np.array([f"{when:%Y-%m-%dT%H:%M:%SZ}" for when in WHEN], dtype=object)
GARMIN = "<extensions><gpxx:TrackPointExtension><gpxx:Depth>{v}</gpxx:Depth></gpxx:TrackPointExtension></extensions>"
RAYMARINE = "<extensions><raymarine:WaterDepth>{v}</raymarine:WaterDepth></extensions>"


def gpx(inside=GARMIN, tag="trkpt", lost=(), before=""):
    def point(i):
        fix = f"<fix>{'none' if i in lost else '3d'}</fix>"
        return f'<{tag} lat="{LAT[i]}" lon="{LON[i]}"><time>{STAMPS[i]}</time>{fix}{inside.format(v=VALUE[i])}</{tag}>'

    start, end = {"trkpt": ("<trk><trkseg>", "</trkseg></trk>"), "rtept": ("<rte>", "</rte>"), "wpt": ("", "")}[tag]
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<gpx version="1.1">{before}{start}\n{lines("", point)}{end}</gpx>'


@pytest.mark.parametrize(
    ("inside", "tag", "encoding"),
    [
        (GARMIN, "trkpt", "utf-16"),
        (RAYMARINE, "wpt", "utf-8-sig"),
        ("<name>Sjö</name><ele>{v}</ele>", "rtept", "cp1252"),
    ],
)
def test_gpx(tmp_path, inside, tag, encoding):
    assert_is_the_survey(survey := survey_of(written(tmp_path / "log.xml", gpx(inside, tag), encoding)))
    assert survey.mission.quantities[0].unit == "m"


@pytest.mark.parametrize("attribute", ["unit", "Units", "gpxx:uom", 'xmlns:uom="urn:units" uom:unit'])
def test_gpx_that_states_its_unit(tmp_path, attribute):
    text = gpx(f'<extensions><depth {attribute}="ft">{{v}}</depth></extensions>')
    assert_is_the_survey(survey := survey_of(written(tmp_path / "log.gpx", text)))
    assert survey.mission.quantities[0].unit == "ft"


def test_gpx_that_changes_its_unit_is_not_read_as_one_column(tmp_path):
    text = gpx('<extensions><depth unit="ft">{v}</depth></extensions>').replace('unit="ft"', 'unit="m"', 20)
    with pytest.raises(InputError, match=r"depth \(m\).*depth \(ft\)"):
        survey_of(written(tmp_path / "log.gpx", text))


def test_gpx_points_marked_as_having_no_fix_are_dropped(tmp_path):
    path = written(tmp_path / "log.gpx", gpx(lost=range(20, 25)))
    probe = written(tmp_path / "probe.csv", lines("time,value", "{unix},{v}"))
    for survey in (survey_of(path), survey_of(probe, "--track", path)):
        assert_is_the_survey(survey, np.r_[:20, 25:60])
        assert rejected(survey) == {"no_pose": 5}


def test_gpx_with_waypoints_beside_its_track(tmp_path):
    marks = "".join(f'<wpt lat="{LAT[i]}" lon="{LON[i]}"><ele>{i}</ele></wpt>' for i in (0, 25, 59))
    path = written(tmp_path / "log.gpx", gpx("<ele>{v}</ele>", before=marks))
    assert_is_the_survey(survey := survey_of(path))
    assert "3 points in 'waypoints'" in told(survey)
    assert survey_of(path, "--sheet", "waypoints").readings(0).value.tolist() == [0, 25, 59]


def test_gpx_that_is_torn_or_unsafe_or_too_large(tmp_path):
    text = gpx()
    survey = survey_of(path := written(tmp_path / "log.gpx", text[: text.rindex("</gpxx:Depth>") - 1]))
    assert_is_the_survey(survey, STEP[:-1])
    assert "line 62 is damaged or cut short" in told(survey)
    secret = written(tmp_path / "secret.txt", "7")
    entity = f'<!DOCTYPE gpx [<!ENTITY e SYSTEM "{secret.as_uri()}">]><gpx'
    with pytest.raises(InputError, match="entities"):
        survey_of(written(path, gpx("<ele>&e;</ele>").replace("<gpx", entity, 1)))
    with written(path, text).open("ab") as file:
        file.truncate(MAX_GPX_BYTES + 1)
    with pytest.raises(InputError, match="200 MB"):
        survey_of(path)


def kml_track(marks=(0, 59), parts=(STEP[:30], STEP[30:])):
    def track(steps):
        data = lines('<gx:SimpleArrayData name="depth">', "<gx:value>{v}</gx:value>", steps) + "</gx:SimpleArrayData>"
        fixes = lines("", lambda i: f"<when>{STAMPS[i]}</when>", steps)
        fixes += lines("", "<gx:coord>{lon} {lat} {i}</gx:coord>", steps)
        return f"<gx:Track>{fixes}<ExtendedData><SchemaData>{data}</SchemaData></ExtendedData></gx:Track>"

    def mark(i):
        point = f"<Point><coordinates>{LON[i]},{LAT[i]},5</coordinates></Point>"
        return f"<Placemark><TimeStamp><when>{STAMPS[i]}</when></TimeStamp>{point}</Placemark>"

    return (
        '<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2"><Document>'
        f"{lines('', mark, marks)}<Placemark><gx:MultiTrack>{''.join(map(track, parts))}</gx:MultiTrack></Placemark>"
        "</Document></kml>"
    )


@pytest.mark.parametrize("marks", [(), (0, 20, 40, 59)])
@pytest.mark.parametrize("name", ["walk.kml", "walk.kmz"])
def test_a_kml_track_is_a_log_or_a_track(tmp_path, name, marks):
    path = written(tmp_path / name, kml_track(marks))
    if name.endswith("kmz"):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("doc.kml", kml_track(marks))
    assert_is_the_survey(survey := survey_of(path, "--variable", "depth"))
    assert ("Left out: 4 points" in told(survey)) == bool(marks)
    assert survey_of(path, "--variable", "z").readings(0).value.tolist() == STEP.tolist()
    probe = written(tmp_path / "probe.csv", lines("time,value", "{unix},{v}"))
    assert_is_the_survey(survey_of(probe, "--track", path))


def test_a_kml_track_with_a_time_missing(tmp_path):
    path = written(tmp_path / "walk.kml", kml_track().replace(f"<when>{STAMPS[5]}</when>", ""))
    with pytest.raises(InputError, match="30 places and 29 times"):
        survey_of(path, "--variable", "depth")


def write_layer(path, crs="EPSG:32619", columns=None, heights=None, **options):
    xy = pyproj.Transformer.from_crs("OGC:CRS84", crs, always_xy=True).transform(LON, LAT)
    points = shapely.points(*xy, heights)
    columns = {"depth": VALUE, "time": STAMPS} if columns is None else columns
    kind = "Point" if heights is None else "Point Z"
    values = list(columns.values())
    pyogrio.raw.write(path, shapely.to_wkb(points), values, list(columns), crs=crs, geometry_type=kind, **options)
    return path


@pytest.mark.parametrize(
    ("name", "crs", "driver"),
    [
        ("a.shp", "EPSG:2249", "ESRI Shapefile"),
        ("a.gpkg", "EPSG:32619", "GPKG"),
        ("a.geojson", "EPSG:3857", "GeoJSON"),
        ("a.json", "EPSG:4326", "GeoJSON"),
        ("a.kml", "EPSG:4326", "LIBKML"),
        ("a.kmz", "EPSG:4326", "LIBKML"),
    ],
)
def test_a_layer_of_points_in_any_projection(tmp_path, name, crs, driver):
    path = write_layer(tmp_path / name, crs, driver=driver)
    assert_is_the_survey(survey_of(path, "--variable", "depth", "--gate", "depth < 99"))


def test_a_zipped_shapefile_whose_soundings_are_its_heights(tmp_path):
    write_layer(tmp_path / "a.shp", columns={"time": STAMPS}, heights=VALUE)
    with zipfile.ZipFile(tmp_path / "sent.zip", "w") as archive:
        for part in tmp_path.glob("a.*"):
            archive.write(part, f"survey/{part.name}")
    assert_is_the_survey(survey_of(tmp_path / "sent.zip"))
    (tmp_path / "a.prj").unlink()
    with pytest.raises(InputError, match=r"without its a\.prj.*--coordinates"):
        survey_of(tmp_path / "a.shp")
    assert_is_the_survey(survey_of(tmp_path / "a.shp", "--coordinates", "EPSG:32619", "--variable", "z"))


def test_a_multipoint_gives_a_reading_for_each_point(tmp_path):
    geometry = {"type": "MultiPoint", "coordinates": np.column_stack([LON, LAT, VALUE]).tolist()}
    path = written(tmp_path / "a.geojson", json.dumps({"type": "Feature", "properties": {}, "geometry": geometry}))
    assert_is_the_survey(survey_of(path), dated=None)


def test_the_layer_with_the_variable_is_taken(tmp_path):
    path = write_layer(tmp_path / "a.gpkg", layer="may")
    write_layer(path, layer="buoys", columns={"colour": STEP}, append=True)
    assert_is_the_survey(survey_of(path, "--variable", "depth"))
    write_layer(path, layer="june", columns={"depth": VALUE + 1}, append=True)
    with pytest.raises(InputError, match="--sheet: 'may', 'june'"):
        survey_of(path, "--variable", "depth")
    assert survey_of(path, "--sheet", "june").readings(0).value == pytest.approx(VALUE + 1)
    with pytest.raises(InputError, match="did you mean 'depth'"):
        survey_of(path, "--variable", "dept")


def test_advice_fits_the_file(tmp_path):
    outline = shapely.to_geojson(shapely.box(9.8, 46.5, 9.81, 46.51))
    with pytest.raises(InputError, match=r"holds polygons.*--area"):
        survey_of(written(tmp_path / "shore.geojson", outline))
    (path := tmp_path / "sonar.sl2").write_bytes(np.random.default_rng(1).bytes(5000))
    with pytest.raises(InputError, match=r"not a kind of log.*Export it as CSV\.$"):
        survey_of(path)


def ddmm(i, minus=""):
    return f"44{LAT[i] % 1 * 60:.5f},N,{minus}069{-LON[i] % 1 * 60:.5f},W"


def geiger(i, tag="BNRDD", minus=""):
    marks = "V" if i < 12 else "A", "V" if i == 30 else "A"
    return sentence(f"{tag},7,{STAMPS[i]},{i + 20},2,{i},{marks[0]},{ddmm(i, minus)},{VALUE[i]},{marks[1]},8,95")


@pytest.mark.parametrize(("tag", "minus", "encoding"), [("BNRDD", "", "utf-16"), ("CZRA1", "-", "utf-8")])
def test_bgeigie(tmp_path, tag, minus, encoding):
    text = lines("# NEW LOG", lambda i: geiger(i, tag, minus).replace(",2,", ",3," if i == 40 else ",2,"))
    path = written(tmp_path / "00070623.LOG", text.replace("*0", "*"), encoding)
    survey = survey_of(path)
    assert survey.readings(0).value.tolist() == (np.r_[12:30, 31:40, 41:60] + 20).tolist()
    assert rejected(survey) == {"malformed": 1, "missing_code": 12, "no_pose": 1}
    assert_is_the_survey(survey_of(path, "--variable", "altitude", "--gate", "total < 35"), np.r_[:30, 31:35])


def test_sentences_that_a_spreadsheet_saved_are_not_taken_for_a_table(tmp_path):
    with pytest.raises(InputError, match="a spreadsheet has changed"):
        survey_of(written(tmp_path / "log.csv", lines("# NEW LOG", geiger).replace(",", ";")), "--variable", "4")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le"])
def test_a_fix_that_one_nmea_sentence_calls_bad_is_bad_in_all(tmp_path, encoding):
    def burst(i):
        clock = f"{WHEN[i]:%H%M%S}"
        said = [
            f"GPGGA,{clock},{ddmm(i)},{6 if 10 <= i < 13 else 0 if 20 <= i < 24 else 1},8,1,0,M,,,,",
            f"GPRMC,{clock},A,{ddmm(i)},1,2,230624,,,{'N' if i == 40 else 'A'}",
            f"SDDPT,{VALUE[i]},0",
        ]
        return "\r\n".join(map(sentence, said))

    survey = survey_of(written(tmp_path / "log.nmea", lines("", burst), encoding))
    assert_is_the_survey(survey, np.r_[:10, 13:20, 24:40, 41:60])


@pytest.mark.parametrize(
    ("arguments", "count", "mean", "place"),
    [
        (["plotter.gpx", "--variable", "depth"], 140, 2.6631, (9.8, 46.5)),
        (["probe.csv", "--track", CASES / "handheld.gpx"], 150, 14.5011, (9.8, 46.5)),
        (["geiger.log", "--variable", "cpm"], 133, 36.6316, (-70.4, -33.2)),
        (["soundings.shp", "--variable", "DEPTH_M"], 150, 2.6463, (9.8, 46.5)),
        (["soundings.geojson", "--variable", "DEPTH_M"], 150, 2.6463, (9.8, 46.5)),
    ],
)
def test_the_sample_files(data, arguments, count, mean, place):
    survey = survey_of(CASES / arguments[0], *arguments[1:])
    readings = survey.readings(0)
    assert (len(readings.value), readings.value.mean()) == pytest.approx((count, mean), abs=5e-5)
    lonlat = survey.mission.frame.datum.to_lonlat(readings.xy)
    assert lonlat[np.abs(lonlat - place).sum(axis=1).argmin()] == pytest.approx(place, abs=1e-3)
