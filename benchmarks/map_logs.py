"""The CPU time and memory of `fieldfleet map`, for docs/maps.md: python benchmarks/map_logs.py [--plain]

With --plain, a flat map stands in for the statistics, which leaves the cost of reading and writing.
The yardstick is a Python process that copies the same file through the csv module.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

SONAR = Path(__file__).parents[2] / "shared" / "data" / "logs" / "sgptools_lake_gt.csv"
ROWS = 1_000_000
WHOLE = "from fieldfleet.cli import main; main()"
PLAIN = """
import os; os.environ["OMP_NUM_THREADS"] = "1"
import numpy as np
from fieldfleet.mapping import field, results
from fieldfleet.scoring.maps import MapSeries

def flat(mission, index, readings):
    slope = mission.raster.points[None, :, 0]
    series = MapSeries(slope, np.abs(slope), None, {}, [{}])
    return field.FieldMap(np.array([mission.duration]), series, None, mission.raster.points[:1])

results.map_field = flat
"""
COPY = "import csv, sys; csv.writer(open(sys.argv[2], 'w')).writerows(csv.reader(open(sys.argv[1])))"


def write_season(path: Path) -> None:
    """A boat that logs at 10 Hz for 28 hours, over a lake 1 km across."""
    seconds = np.arange(ROWS) / 10
    x, y = 500 * np.sin(seconds / 431), 400 * np.sin(seconds / 677)
    value = 18 + np.sin(x / 130) * np.cos(y / 170) + np.random.default_rng(1).normal(0, 0.05, ROWS)
    stamps = np.datetime64("2024-06-23T08:00:00") + np.arange(ROWS) * np.timedelta64(100, "ms")
    with path.open("w") as file:
        file.write("time,latitude,longitude,temperature\n")
        for row in zip(stamps, 44.4 + y / 111_000, -69.6 + x / 79_000, value, strict=True):
            file.write("{}Z,{:.7f},{:.7f},{:.3f}\n".format(*row))


def cost(script: str, *arguments: object) -> tuple[float, float]:
    """Seconds of CPU, and peak megabytes."""
    process = subprocess.Popen([sys.executable, "-c", script, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("the command failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000


def main() -> None:
    script = PLAIN * ("--plain" in sys.argv) + WHOLE
    print("| Log | CPU | Times a copy | Memory | report.html |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_season(season := folder / "season.csv")
        for title, log, variable in (
            ("The pond's sonar", SONAR, "DPTH.Depth"),
            (f"{ROWS:,} rows", season, "temperature"),
        ):
            if not log.exists():
                print(f"| {title} | {log} is missing |")
                continue
            seconds, megabytes = cost(script, "map", log, "--variable", variable, "--out", out := folder / variable)
            ratio, page = seconds / cost(COPY, log, folder / "copy.csv")[0], (out / "report.html").stat().st_size
            print(f"| {title} | {seconds:.1f} s | {ratio:.0f} | {megabytes:,.0f} MB | {page / 1e6:.2f} MB |")


if __name__ == "__main__":
    main()
