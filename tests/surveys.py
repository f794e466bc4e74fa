"""A small survey whose every value is known, and `fieldfleet map` run in this process."""

import operator
from datetime import datetime, timedelta, timezone
from functools import reduce
from unittest import mock

import numpy as np
import pytest

from fieldfleet.cli import app
from fieldfleet.mapping.placing import USED, count_reasons
from fieldfleet.mapping.survey import make_survey

COUNT = 60
START = datetime(2024, 6, 23, 12, 59, 30, tzinfo=timezone.utc)
STEP = np.arange(COUNT)
WHEN = [START + timedelta(seconds=int(step)) for step in STEP]
UNIX = START.timestamp() + STEP
X, Y = 4.0 * np.abs(STEP % 20 - 9.5), 6.0 * (STEP // 10) + 0.25
LAT, LON = np.round(44.4448 + Y / 111_000, 7), np.round(-69.6008 + X / 79_000, 7)
VALUE = np.round(15 + X / 20 + Y / 10, 2)


def run_map(*arguments):
    app(["map", *map(str, arguments)], standalone_mode=False)


def survey_of(*arguments):
    """All but the statistics and the writing."""
    with mock.patch("fieldfleet.cli.map_running.run_map") as stand_in:
        run_map(*arguments, "--out", "unused")
    return make_survey(stand_in.call_args.args[0])


def lines(header, row, steps=STEP):
    """`row` is a format, or a function of the step."""
    cells = [
        {"i": i, "t": WHEN[i], "unix": UNIX[i], "lat": LAT[i], "lon": LON[i], "x": X[i], "y": Y[i], "v": VALUE[i]}
        for i in map(int, steps)
    ]
    rows = [row(own["i"]) if callable(row) else row.format(**own) for own in cells]
    return "\n".join([header, *rows] if header else rows) + "\n"


def sentence(text):
    return f"${text}*{reduce(operator.xor, text.encode()):02X}"


def written(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


def told(survey):
    """All that the command says it chose."""
    return "\n".join(f"{label}: {text}" for _, account in survey.accounts for label, text in account)


def rejected(survey, quantity=0):
    return count_reasons(list(survey.values[quantity].values()))


def assert_is_the_survey(survey, steps=STEP, dated=True, placed=True, robot=0):
    own, frame = survey.values[0][robot], survey.mission.frame
    used = own.reason == USED
    assert own.value[used] == pytest.approx(VALUE[steps], abs=1e-5, rel=0)
    if placed:
        assert frame.datum.to_lonlat(own.xy[used]) == pytest.approx(np.column_stack([LON, LAT])[steps], abs=5e-7, rel=0)
    else:
        assert (frame.datum, own.xy[used]) == (None, pytest.approx(np.column_stack([X, Y])[steps], abs=1e-6, rel=0))
    if dated:
        assert frame.epoch.timestamp() + own.seconds[used] == pytest.approx(UNIX[steps], abs=2e-3, rel=0)
    elif dated is not None:
        assert np.diff(own.seconds[used]) == pytest.approx(np.diff(steps), abs=1e-3, rel=0)
