"""Reads all the files, and gives each probe's log its track."""

import filecmp
import itertools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fieldfleet.errors import InputError, blame
from fieldfleet.mapping.request import Request
from fieldfleet.mission.schema import MAX_ROBOTS
from fieldfleet.readers.model import Log
from fieldfleet.readers.reading import read_logs, read_stations
from fieldfleet.tables.choices import Choices
from fieldfleet.tables.dates import DayOrMonth
from fieldfleet.tables.limits import check_rows
from fieldfleet.tables.times import DAY, Times

HALF_HOUR = 1800.0


def gather(request: Request) -> list[Log]:
    _check_files(request)
    choices = request.choices
    if request.sensors:
        choices = replace(choices, stations=read_stations(request.sensors, choices), east=None, north=None)
    of_probe = replace(choices, part="probe") if request.tracks else choices
    of_track = replace(choices, part="track", header=None, separator=None)
    jobs = [(path, of_probe) for path in request.logs] + [(path, of_track) for path in request.tracks]
    files = _read_all(jobs, request.logs)
    _check_all_used(choices, [log for logs in files for log in logs])
    probes = files[: len(request.logs)]
    tracks = files[len(request.logs) :]
    for index, logs in enumerate(probes if tracks else ()):
        offsets = request.clock_offsets or (0.0,)
        for log in logs:
            with blame(log.path):
                _join(log, tracks[index % len(tracks)], offsets[index % len(offsets)])
    logs = [log for logs in probes for log in logs if log.channels]
    if choices.stations and (
        other := next((log for log in logs if log.robot not in [s.name for s in choices.stations]), None)
    ):
        raise InputError(f"{other.path}: --sensors is for tables with a column for each sensor, and this is no table.")
    if len(logs) > MAX_ROBOTS:
        raise InputError(f"the files hold {len(logs)} robots' logs, and the limit is {MAX_ROBOTS}. Join some.")
    for log, gate in itertools.product(logs, choices.gates):
        if gate not in log.gates:
            raise InputError(f"{log.path}: has no '{gate.column}' for --gate. Name it as you would a --variable.")
    return logs


def _check_files(request: Request) -> None:
    if len(request.logs) > MAX_ROBOTS:
        raise InputError(f"{len(request.logs)} logs are given, and the limit is {MAX_ROBOTS}. Join some.")
    for flag, given in (("--track", request.tracks), ("--clock-offset", request.clock_offsets)):
        if len(given) not in (0, 1, len(request.logs)):
            raise InputError(
                f"{flag}: give one for all the logs, or one for each of the {len(request.logs)}, in order."
            )
    if request.sensors and request.tracks:
        raise InputError("give --sensors for fixed sensors or --track for a moving one, not both.")
    if request.clock_offsets and not request.tracks:
        raise InputError("--clock-offset: is added to the times of a --track, and none is given.")
    for first, second in itertools.combinations(filter(Path.exists, request.logs), 2):
        if first.samefile(second) or filecmp.cmp(first, second, shallow=False):
            raise InputError(f"{second}: is the same as {first}, and its readings would count twice. Leave one out.")


def _read_all(jobs: Sequence[tuple[Path, Choices]], others: Sequence[Path]) -> list[list[Log]]:
    files: dict[int, list[Log]] = {}
    rows = 0
    for is_last_try in (False, True):
        clocks = [_times(log) for logs in files.values() for log in logs]
        starts = [times.known.min() for times in clocks if times.clock == "date" and len(times.known)]
        for index, (path, choices) in enumerate(jobs):
            if index in files:
                continue
            try:
                files[index] = read_logs(path, replace(choices, near=starts[0] if starts else None), others)
            except DayOrMonth:
                if is_last_try or len(jobs) == 1:
                    raise
                continue
            rows += sum(len(channel.values) for log in files[index] for channel in log.channels.values())
            with blame("the survey"):
                check_rows(rows, "values to map")
    return [files[index] for index in range(len(jobs))]


def _times(log: Log) -> Times:
    return log.fixes.times if log.fixes else next(iter(log.channels.values())).times


def _check_all_used(choices: Choices, logs: list[Log]) -> None:
    for key, columns in choices.variables.items():
        if not any(key in log.channels for log in logs):
            # Asked for alone, it draws the reader's own suggestion.
            read_logs(logs[0].path, replace(choices, variables={key: columns}, part="probe"))
            raise InputError(f"--variable {columns[0]}: no log has any readings of it.")
    for name in choices.time:
        if name != "none" and not any(name in log.flags_used for log in logs):
            raise InputError(f"--time {name}: no file has such a column. Without --time, the choice is printed.")


def _join(log: Log, tracks: list[Log], offset: float) -> None:
    track = tracks[0] if len(tracks) == 1 else next((own for own in tracks if own.robot == log.robot), None)
    if track is None or track.fixes is None:
        raise InputError(f"{tracks[0].path} holds the tracks of several robots, and none is named '{log.robot}'.")
    own = next(iter(log.channels.values())).times
    theirs = track.fixes.times
    for times, which in ((own, "it"), (theirs, str(track.path))):
        if times.clock == "none" or not len(times.known):
            raise InputError(f"is joined to its track by time, and {which} has no times. Name the column with --time.")
        distinct = np.unique(times.known)
        if not (distinct % 60).any() and len(times.known) > 3 * len(distinct):
            raise InputError(f"is joined to its track by time, and {which} has no seconds. Export it again with them.")
    shift = offset + own.days_after(theirs, offset)
    moved = Times(theirs.seconds + shift, own.clock)
    _check_overlap(own, theirs, moved, track.path, offset)
    log.fixes = replace(track.fixes, times=moved)
    log.channels = {key: replace(channel, fix=None) for key, channel in log.channels.items()}
    for gate, (times, is_open) in track.gates.items():
        log.gates.setdefault(gate, (Times(times.seconds + shift, own.clock), is_open))
    added = f", with {offset:+g} s added to its times" if offset else ""
    log.account = [row for row in log.account if row[0] != "Position"]
    log.account += [("Track", f"{track.path}{added}"), *((f"  {label}", text) for label, text in track.account)]


def _check_overlap(own: Times, theirs: Times, moved: Times, path: Path, offset: float) -> None:
    (start, end), (first, last) = ((times.known.min(), times.known.max()) for times in (own, moved))

    def shared(shift: float) -> float:
        return float(min(end, last + shift) - max(start, first + shift))

    if shared(0) >= 0:
        return
    # Clocks mostly differ by a time zone, or by the 12 hours of a missing PM.
    apart = (start + end - first - last) / 2
    likely = min(HALF_HOUR * (round(apart / HALF_HOUR) + np.arange(-1, 2)), key=lambda s: (-shared(s), s % 3600))
    is_likely = abs(likely + offset) <= DAY and shared(likely) > 0 and own.clock != "elapsed"
    example = f"; --clock-offset {(likely + offset) / 3600:g}h would make them overlap" if is_likely else ""
    given = f", even with {offset:+g} s added" if offset else ""
    raise InputError(
        f"its times ({own}) do not meet those of {path} ({theirs}){given}. If one clock is in another time zone, or "
        f"counts 12 hours with no AM or PM, give what to add to the track's times with --clock-offset{example}."
    )
