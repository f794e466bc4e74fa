"""What a robot has stored survives whatever happens to it."""

import resource
import signal
import sqlite3
import subprocess
import sys
import tracemalloc
from contextlib import closing, contextmanager

import pytest

import fieldfleet as ff
from fieldfleet.io.from_log import record_from_log
from fieldfleet.messages import STATION, Fault, Mode, Reading, Sortie
from fieldfleet.mission.logs import open_log
from fieldfleet.robot import make_consensus
from fieldfleet.storage import resume
from fieldfleet.storage.log import RETRY_SECONDS, LogReader
from fieldfleet.storage.resume import Diary, resumed_sortie
from fieldfleet.storage.store import ReadingStore

UNIX = 1.8e9
ROBOT = """
import itertools, sys
from pathlib import Path
from fieldfleet.messages import Reading
from fieldfleet.mission.load import load_for_hardware
from fieldfleet.mission.logs import open_log
from fieldfleet.robot import make_consensus
from fieldfleet.storage.store import ReadingStore
mission = load_for_hardware(sys.argv[1])
role = make_consensus(mission, 0, ReadingStore(open_log(mission, 0, Path(sys.argv[2]))))
for n in itertools.count():
    for envelope in role.step(float(n), [Reading(0, int(sys.argv[3]), n, 0, n, 1, 1, 1, 1, 1)], []).envelopes:
        print(*(reading.number for reading in envelope.readings), flush=True)
"""


def reading(number, robot=0, boot=1):
    return Reading(robot, boot, number, 0, UNIX + number, number % 30, 5.0, 2.5, 0.25, 2.5)


def stored(path):
    return [reading for batch in LogReader(path).new_readings() for reading in batch]


def member(mission, index, path):
    return make_consensus(mission, index, ReadingStore(open_log(mission, index, path)))


@contextmanager
def disk_full_at(size):
    before, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        signal.signal(signal.SIGXFSZ, handler)


def test_whatever_was_shared_before_a_kill_is_in_the_log(deployed, mission_file, tmp_path):
    mission, log, shared = mission_file(), tmp_path / "a.db", set()
    for boot in (1, 2):
        with subprocess.Popen([sys.executable, "-c", ROBOT, mission, log, str(boot)], stdout=subprocess.PIPE) as robot:
            lines = [robot.stdout.readline() for _ in range(50)]
            robot.kill()
            shared |= {(0, boot, int(line)) for line in [*lines, *robot.stdout] if line.endswith(b"\n")}
    ids = [reading.id for reading in stored(log)]
    assert len(shared) >= 100
    assert shared <= set(ids)
    assert len(ids) == len(set(ids))


def test_a_station_started_after_the_mission_gets_everything_from_a_restarted_robot(deployed, tmp_path):
    survey, readings = deployed(), [reading(number, robot) for number in range(300) for robot in (0, 2)]
    robot = member(survey, 0, tmp_path / "a.db")
    robot.step(UNIX, readings, [])
    robot.store.log.close()
    robot, station = member(survey, 0, tmp_path / "a.db"), member(survey, STATION, tmp_path / "station.db")
    assert not robot.store.add(readings[0])
    heard = []
    for now in range(1000, 1020):
        heard = robot.step(UNIX + now, [], station.step(UNIX + now, [], heard).envelopes).envelopes
    assert sorted(stored(tmp_path / "station.db")) == sorted(readings)

    run = ff.Run(record_from_log(survey, tmp_path / "station.db"))
    run.save(tmp_path / "run")
    again = ff.load_mission(tmp_path / "run" / "mission.yaml")
    assert (again.frame.epoch.timestamp(), again.duration) == (UNIX, 300)
    assert run.summary["quantities"]["field"]["readings"] == 600


def test_a_full_disk_is_reported_and_costs_nothing_once_there_is_room(deployed, tmp_path):
    survey, path = deployed(), tmp_path / "a.db"
    robot = member(survey, 0, path)
    with disk_full_at(100_000):
        sent = [robot.step(UNIX + n, [reading(n)], []).envelopes[0] for n in range(100)]
    assert [envelope.readings for envelope in sent] == [(reading(n),) for n in range(100)]
    assert (sent[0].pulse.faults, sent[-1].pulse.faults) == (0, Fault.DISK)
    assert 0 < len(stored(path)) < 100
    assert robot.step(UNIX + 99 + RETRY_SECONDS, [], []).envelopes[0].pulse.faults == 0
    assert stored(path) == [reading(n) for n in range(100)]


def test_with_a_log_the_store_does_not_grow(deployed, tmp_path):
    store = ReadingStore(open_log(deployed(), 0, tmp_path / "a.db"))
    tracemalloc.start()
    for number in range(20_000):
        store.add(reading(number))
        if number % 1000 == 999:
            store.save(UNIX)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 20 * 20_000  # a reading in memory takes over 200 bytes
    assert store.find([(0, 1, 77), (0, 2, 77)]) == [reading(77)]


def test_a_log_is_refused_untouched_if_it_is_not_this_robots(deployed, tmp_path):
    keys, path = {"name": "pond", "datum": {"lat": 1, "lon": 2}}, tmp_path / "a.db"
    survey = deployed(**keys)
    with closing(open_log(survey, 0, path)) as log:
        log.write(UNIX, [reading(0)])
        with pytest.raises(ff.InputError, match="already running"):
            open_log(survey, 0, path)
    (tmp_path / "notes.txt").write_text("not a database, but somebody's notes" * 9)
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE readings (x)")
    for mission, index, file, words in [
        (survey, 1, path, 'member: "robot1"'),
        (deployed(**keys | {"datum": {"lat": 1, "lon": 3}}), 0, path, "datum"),
        (deployed(**keys, quantities={"depth": {}}), 0, path, "quantities"),
        (survey, 0, tmp_path / "notes.txt", "not a database"),
        (survey, 0, tmp_path / "other.db", "another program's"),
    ]:
        before = file.read_bytes()
        with pytest.raises(ff.InputError, match=words):
            open_log(mission, index, file)
        assert file.read_bytes() == before
    retuned = deployed(**keys, fleet={"count": 4}, estimator={"length_scale": 9})
    assert list(open_log(retuned, 0, path).ids()) == [(0, 1, 0)]


@pytest.mark.parametrize(
    ("ending", "mode"),
    [("crash", Mode.SURVEYING), ("ctrl-c", Mode.WAITING), ("power cut", Mode.WAITING), ("long ago", Mode.WAITING)],
)
def test_it_drives_on_only_straight_after_a_crash(deployed, tmp_path, monkeypatch, ending, mode):
    monkeypatch.setattr(resume, "_uptime", lambda: 500.0)
    with closing(open_log(deployed(), 0, tmp_path / "a.db")) as log:
        diary = Diary(log, 0, 1.0)
        diary.note_own(UNIX, Sortie(Mode.SURVEYING, 0, UNIX - 20, 25.0, (1.0, 2.0)), None, [], [])
        if ending == "ctrl-c":
            diary.sign_off()
        log.write(UNIX, [])
    monkeypatch.setattr(resume, "_uptime", lambda: 900.0 if ending == "long ago" else 504.0)
    if ending == "power cut":
        monkeypatch.setattr(resume, "_computer_boot", lambda: "another")
    afield = 29.0 if ending == "crash" else 25.0
    assert resumed_sortie(LogReader(tmp_path / "a.db"), 77.0) == (mode, 0, 57.0, afield, (1, 2))
    if ending != "crash":
        assert resumed_sortie(LogReader(tmp_path / "a.db"), UNIX + 86400)[3:] == (0, None)
