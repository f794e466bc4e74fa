"""The CPU time and memory of `fieldfleet map`, for docs/validation.md: python benchmarks/map_logs.py [--plain]

With --plain, a flat map stands in for the statistics, which leaves the cost of reading and writing.
The yardstick is a Python process that copies the same file through the csv module. For the DataFlash log, it is one
that takes the depths from the same file with pymavlink's own reader.
"""

import os
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from pymavlink.DFReader import FORMAT_TO_STRUCT

SONAR = Path(__file__).parents[2] / "shared" / "data" / "logs" / "sgptools_lake_gt.csv"
ROWS = 1_000_000
WHOLE = "from fieldfleet.cli import main; main()"
PLAIN = """
import os; os.environ["OMP_NUM_THREADS"] = "1"
import numpy as np
from fieldfleet.mapping import field, results
from fieldfleet.scoring.maps import MapSeries

def flat(mission, index, readings, winds):
    slope = mission.raster.points[None, :, 0]
    series = MapSeries(slope, np.abs(slope), None, {}, [{}])
    return field.FieldMap(np.array([mission.duration]), series, None, mission.raster.points[:1], None)

results.map_field = flat
results.water_volume = lambda *_: {"value": 0.0, "low": None, "high": None, "area": 0.0}
"""
COPY = "import csv, sys; csv.writer(open(sys.argv[2], 'w')).writerows(csv.reader(open(sys.argv[1])))"
EXTRACT = """
import sys
from pymavlink.DFReader import DFReader_binary
log = DFReader_binary(sys.argv[1])
while log.recv_match(type=["DPTH", "GPS"]): pass
"""
DATAFLASH_BYTES = 200_000_000
# What a survey boat logs: how many a second, the fields' types, and their names.
MESSAGES = {
    "IMU": (100, "QBffffffIIfBBHH", "TimeUS,I,GyrX,GyrY,GyrZ,AccX,AccY,AccZ,EG,EA,T,GH,AH,GHz,AHz"),
    "ATT": (25, "QccccCCCCB", "TimeUS,DesRoll,Roll,DesPitch,Pitch,DesYaw,Yaw,ErrRP,ErrYaw,AEKF"),
    "XKF1": (20, "QBccCfffffffccce", "TimeUS,C,Roll,Pitch,Yaw,VN,VE,VD,dPD,PN,PE,PD,GX,GY,GZ,OH"),
    "XKF4": (20, "QBcccccfffHBIHb", "TimeUS,C,SV,SP,SH,SM,SVT,errRP,OFN,OFE,FS,TS,SS,GPS,PI"),
    "MAG": (20, "QBhhhhhhhhhBI", "TimeUS,I,MagX,MagY,MagZ,OfsX,OfsY,OfsZ,MOX,MOY,MOZ,Health,S"),
    "RCOU": (10, "QHHHHHHHHHHHHHH", "TimeUS,C1,C2,C3,C4,C5,C6,C7,C8,C9,C10,C11,C12,C13,C14"),
    "BARO": (10, "QBffcfIffB", "TimeUS,I,Alt,Press,Temp,CRt,SMS,Offset,GndTemp,Health"),
    "BAT": (10, "QBfffffcfB", "TimeUS,Inst,Volt,VoltR,Curr,CurrTot,EnrgTot,Temp,Res,RemPct"),
    "POS": (10, "QLLfff", "TimeUS,Lat,Lng,Alt,RelHomeAlt,RelOriginAlt"),
    "DPTH": (10, "QBLLff", "TimeUS,Inst,Lat,Lng,Depth,Temp"),
    "GPS": (5, "QBBIHBcLLeffffB", "TimeUS,I,Status,GMS,GWk,NSats,HDop,Lat,Lng,Alt,Spd,GCrs,VZ,Yaw,U"),
}


def lake(seconds: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The latitude and longitude of a boat on a lake 1 km across, and what it reads."""
    x, y = 500 * np.sin(seconds / 431), 400 * np.sin(seconds / 677)
    value = 18 + np.sin(x / 130) * np.cos(y / 170) + random.normal(0, 0.05, len(seconds))
    return 44.4 + y / 111_000, -69.6 + x / 79_000, value


def write_dataflash(path: Path) -> None:
    """Five hours of that boat, a second at a time."""
    random = np.random.default_rng(1)
    layouts = {
        name: np.dtype(
            [("mark", "S3"), *zip(columns.split(","), (f"<{FORMAT_TO_STRUCT[c][0]}" for c in codes), strict=True)]
        )
        for name, (_, codes, columns) in MESSAGES.items()
    }
    with path.open("wb") as file:
        for number, (name, (_, codes, columns)) in enumerate(MESSAGES.items(), 1):
            texts = (text.encode() for text in (name, codes, columns))
            file.write(b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", number, layouts[name].itemsize, *texts))
        second = 0
        while file.tell() < DATAFLASH_BYTES:
            second += 1
            for number, (name, (rate, _, _)) in enumerate(MESSAGES.items(), 1):
                seconds = second + np.arange(rate) / rate
                lat, lon, depth = lake(seconds, random)
                fields = {"TimeUS": seconds * 1e6, "Lat": lat * 1e7, "Lng": lon * 1e7, "Depth": depth, "SS": 831}
                fields |= {"mark": b"\xa3\x95" + bytes([number]), "Status": 3, "GWk": 2371, "GMS": seconds * 1e3}
                rows = np.zeros(rate, layouts[name])
                for field in fields.keys() & rows.dtype.names:
                    rows[field] = fields[field]
                file.write(rows.tobytes())


def write_season(path: Path) -> None:
    """A boat that logs at 10 Hz for 28 hours."""
    stamps = np.datetime64("2024-06-23T08:00:00") + np.arange(ROWS) * np.timedelta64(100, "ms")
    with path.open("w") as file:
        file.write("time,latitude,longitude,temperature\n")
        for row in zip(stamps, *lake(np.arange(ROWS) / 10, np.random.default_rng(1)), strict=True):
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
    print("| Log | CPU | Times the yardstick | Memory | report.html |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_season(season := folder / "season.csv")
        write_dataflash(boat := folder / "boat.bin")
        for title, log, variable, yardstick in (
            ("The pond's sonar", SONAR, "DPTH.Depth", COPY),
            (f"{ROWS:,} rows", season, "temperature", COPY),
            (f"{DATAFLASH_BYTES / 1e6:.0f} MB of DataFlash", boat, "DPTH.Depth", EXTRACT),
        ):
            if not log.exists():
                print(f"| {title} | {log} is missing |")
                continue
            seconds, megabytes = cost(script, "map", log, "--variable", variable, "--out", out := folder / log.stem)
            ratio, page = seconds / cost(yardstick, log, folder / "copy.csv")[0], (out / "report.html").stat().st_size
            print(f"| {title} | {seconds:.1f} s | {ratio:.0f} | {megabytes:,.0f} MB | {page / 1e6:.2f} MB |")


if __name__ == "__main__":
    main()
