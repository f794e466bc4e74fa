"""What a robot has stored survives whatever happens to it."""

import resource
import signal
import sqlite3
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from types import SimpleNamespace

import numpy as np
import pytest

import fieldfleet as ff
from fieldfleet.io.from_log import record_from_log
from fieldfleet.mapping.request import Request
from fieldfleet.mapping.survey import make_survey
from fieldfleet.messages import STATION, Command, CommandKind, Fault, Mode, Pose, Progress, Reading, Sortie
from fieldfleet.mission.logs import open_log
from fieldfleet.robot import make_consensus
from fieldfleet.storage.log import RETRY_SECONDS, LogReader
from fieldfleet.storage.resume import StateLogger, resume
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
    retuned = deployed(**keys, fleet={"count": 4}, estimator={"fit": [], "length_scale": 9})
    assert list(open_log(retuned, 0, path).ids()) == [(0, 1, 0)]


@pytest.mark.parametrize("ending", ["crash", "ctrl-c", "power cut", "long ago", "just paused", "full disk"])
def test_it_drives_on_only_straight_after_a_crash(deployed, tmp_path, ending):
    computer = SimpleNamespace(boot="one", uptime=lambda: 500.0)
    progress = Progress(0, False, 0, (), sortie=Sortie(Mode.SURVEYING, 0, UNIX - 20, 25.0, (1.0, 2.0), (3.0, 4.0)))
    commands = [Command(UNIX, CommandKind.PAUSE, 0)] * (ending == "just paused")
    with closing(open_log(deployed(), 0, tmp_path / "a.db")) as log:
        logger = StateLogger(log, 0, 1.0, computer, None)
        logger.note_own(UNIX, progress, Pose(UNIX, 5.0, 6.0, 0.0), commands=commands)
        if ending == "ctrl-c":
            logger.sign_off()
        log.write(UNIX, [])
        if ending == "full disk":  # the log still says that it is surveying, whatever it was told since
            with disk_full_at(0):
                assert not log.write(UNIX, [reading(0)])
    computer.uptime = lambda: 900.0 if ending == "long ago" else 504.0
    computer.boot = "another" if ending == "power cut" else "one"
    mode, afield, place = (Mode.SURVEYING, 29.0, (5, 6)) if ending == "crash" else (Mode.WAITING, 25.0, None)
    assert resume(LogReader(tmp_path / "a.db"), 77.0, computer)[:2] == ((mode, 0, 57.0, afield, (1, 2), (3, 4)), place)
    if ending != "crash":
        assert resume(LogReader(tmp_path / "a.db"), UNIX + 86400, computer).sortie[3:5] == (0, None)


def test_a_robot_that_starts_on_a_full_disk_offers_its_log_once_there_is_room(deployed, tmp_path):
    survey, path = deployed(), tmp_path / "a.db"
    with closing(open_log(survey, 0, path)) as log:
        log.write(UNIX, map(reading, range(50)))
    with disk_full_at(0):
        robot = member(survey, 0, path)
        assert robot.step(UNIX, [], []).envelopes[0].pulse.faults & Fault.DISK
    assert robot.step(UNIX + RETRY_SECONDS, [], []).envelopes[0].pulse.held == 50


def test_a_stalled_disk_holds_up_nothing_and_loses_nothing(deployed, tmp_path, monkeypatch):
    survey, path, awake = deployed(), tmp_path / "a.db", threading.Event()
    log = open_log(survey, 0, path)
    write = log.write
    monkeypatch.setattr(log, "write", lambda *arguments: awake.wait() and write(*arguments))
    robot = make_consensus(survey, 0, ReadingStore(log, ThreadPoolExecutor(1)))
    try:
        sent = [robot.step(UNIX + n, [reading(n)], []).envelopes[0] for n in range(10)]
    finally:
        awake.set()
    assert [envelope.readings for envelope in sent] == [(reading(n),) for n in range(10)]
    assert (sent[0].pulse.faults, sent[-1].pulse.faults) == (0, Fault.DISK)
    robot.close()
    assert stored(path) == [reading(n) for n in range(10)]


def spoil(path, page, fill, size=4096):
    with path.open("r+b") as file:
        file.seek(4096 * page + (4096 - size) // 1024 * 512)
        file.write(fill(size))


@pytest.mark.parametrize("fill", [bytes, np.random.default_rng(0).bytes], ids=["zeros", "noise"])
@pytest.mark.parametrize("size", [4096, 512])
def test_whichever_page_is_damaged_the_log_is_set_aside_salvaged_and_refilled(deployed, tmp_path, fill, size):
    survey, readings = deployed(), [reading(number) for number in range(467)]
    with closing(open_log(survey, 0, tmp_path / "whole.db")) as log:
        log.write(UNIX, readings)
    whole, salvaged = (tmp_path / "whole.db").read_bytes(), []
    for page in range(len(whole) // 4096):
        (path := tmp_path / f"{page}.db").write_bytes(whole)
        spoil(path, page, fill, size)
        damaged = path.read_bytes()
        robot, mate = member(survey, 0, path), make_consensus(survey, 1)
        assert set(stored(path)) <= set(readings)
        if robot.store.log.set_aside:
            assert robot.store.log.set_aside.read_bytes() == damaged
            assert robot.store.faults(UNIX) == Fault.DAMAGED_LOG
            salvaged.append(len(stored(path)))
        mate.store.add_all([r.id for r in readings], readings)
        heard = []
        for now in range(12):
            heard = mate.step(UNIX + now, [], robot.step(UNIX + now, [], heard).envelopes).envelopes
        robot.close()
        assert sorted(stored(path)) == readings
    # A page holds under a hundred. Only the one that leads to the rest costs more.
    assert sum(count < 367 for count in salvaged) <= 1 < sum(count < 467 for count in salvaged)


def test_damage_under_a_running_robot_is_found_when_it_reads_there(deployed, tmp_path):
    survey, path = deployed(), tmp_path / "a.db"
    with closing(open_log(survey, 0, path)) as log:
        log.write(UNIX, map(reading, range(60_000)))  # more than SQLite's cache holds
    store = ReadingStore(open_log(survey, 0, path))
    spoil(path, path.read_bytes().index((int(UNIX) + 70).to_bytes(4, "big")) // 4096, bytes)
    assert store.find([(0, 1, 70)]) == []
    store.save(UNIX)
    assert (store.faults(UNIX), 59_800 < store.ledger.count < 60_000) == (Fault.DAMAGED_LOG, True)
    assert store.add(reading(70))


def test_a_damaged_log_is_not_mapped_in_silence(deployed, tmp_path):
    with closing(open_log(deployed(), 0, path := tmp_path / "a.db")) as log:
        log.write(UNIX, map(reading, range(467)))
    spoil(path, path.stat().st_size // 4096 - 2, bytes)
    with pytest.raises(ff.InputError, match=r"cannot be read.*team-mate's"):
        make_survey(Request((path,)))


def test_nonsense_in_a_well_formed_row_is_damage_too(deployed, tmp_path):
    survey, path = deployed(), tmp_path / "a.db"
    with closing(open_log(survey, 0, path)) as log:
        log.write(UNIX, [reading(n)._replace(value=2.5 + (n == 7) * 0.123456789) for n in range(50)])
    assert len(stored(path)) == 49
    store = ReadingStore(open_log(survey, 0, path))
    assert (store.faults(UNIX), store.ledger.count) == (Fault.DAMAGED_LOG, 49)
