"""Bytes as text, however they were saved."""

import sys

import numpy as np
import pytest

from fieldfleet.errors import InputError
from fieldfleet.settings.text import decode
from fieldfleet.tables.encoding import decode_log
from surveys import assert_is_the_survey, lines, survey_of, written

ROW = "{t:%Y-%m-%dT%H:%M:%SZ},{lat},{lon},{v}"
TEXTS = [
    "é",
    "a: 1",
    "T °C\n1",
    "name: Étang d\u2019Œuf, 5 €\n",
    "1,2\n" * 100_000 + "Müller\n",
    "t,°C\n1,2\n" + "\0" * 600,
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("text", TEXTS, ids=range(len(TEXTS)))
@pytest.mark.parametrize("end", ["", "\x1a"])
def test_a_document_reads_back_as_it_was_written(text, encoding, end):
    assert decode((text + end).encode(encoding)) == text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("text", ["t,Temp °C\n1,2\n2,3\n", "t,µS/cm\n" + "1,2\n" * 50, *TEXTS[3:]], ids=range(5))
@pytest.mark.parametrize("end", ["", "\x1a"])
def test_so_does_a_log_but_for_its_zeros(text, encoding, end):
    found = decode_log((text + end).encode(encoding), None).text
    assert found.replace("\0", "").rstrip("\x1a") == text.replace("\0", "")


@pytest.mark.parametrize(("encoding", "last"), [("utf-8", "°"), ("utf-8", "⁻"), ("utf-8-sig", "°"), ("utf-16", "7")])
def test_a_cut_last_character_leaves_the_header_whole(tmp_path, encoding, last):
    (path := tmp_path / "log.csv").write_bytes((lines("time,lat,lon,Temp °C", ROW) + last).encode(encoding)[:-1])
    survey = survey_of(path)
    assert_is_the_survey(survey)
    assert survey.mission.quantities[0].unit == "°C"
    assert ("Encoding" in dict(survey.accounts[0][1])) == (encoding == "utf-16")


def test_the_account_names_an_encoding_that_was_found(tmp_path):
    survey = survey_of(written(tmp_path / "log.csv", lines("time,lat,lon,Temp °C", ROW), "cp1252"))
    assert dict(survey.accounts[0][1])["Encoding"].startswith("Windows-1252")


def test_a_named_encoding_serves_the_log_and_its_track(tmp_path):
    probe = written(tmp_path / "probe.csv", lines("time,глубина", "{unix},{v}"), "cp1251")
    track = written(tmp_path / "track.csv", lines("time,широта,долгота", "{unix},{lat},{lon}"), "cp1251")
    flags = ["--variable", "depth=глубина", "--lat", "широта", "--lon", "долгота", "--encoding", "Windows-1251"]
    survey = survey_of(probe, "--track", track, *flags)
    assert_is_the_survey(survey)
    assert dict(survey.accounts[0][1])["Encoding"] == "cp1251"


@pytest.mark.parametrize("name", ["klingon", "hex", "undefined", "idna"])
def test_an_unknown_encoding_is_refused(name):
    with pytest.raises(InputError, match=f"--encoding: '{name}' is not the name of a text encoding"):
        survey_of("log.csv", "--encoding", name)


def test_binary_data_is_not_told_to_be_saved_as_text():
    with pytest.raises(InputError, match="holds binary data") as refusal:
        decode(np.random.default_rng(0).bytes(5000))
    assert "UTF-8" not in str(refusal.value)


def test_xml_is_in_the_encoding_that_it_declares():
    text = '<?xml version="1.0" encoding="windows-1251"?><name>Байкал</name>'
    assert decode(text.encode("cp1251")) == text


def test_a_named_encoding_needs_no_detector(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "chardet", None)
    log = written(tmp_path / "log.csv", lines("time,lat,lon,Temp °C", ROW))
    assert_is_the_survey(survey_of(log, "--encoding", "utf-8"))
    with pytest.raises(InputError, match=r"without --encoding.*pip install chardet"):
        survey_of(log)
