"""Writes the survey as each autopilot would log it. Fixes come a quarter of a second either side of each value."""

import struct

from pymavlink.DFReader import DFFormat, DFMessage
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from surveys import LAT, LON, STEP, UNIX, VALUE

BOOT = UNIX[0] - 100
SIDES = (-0.25, 0.25)
TYPES = {
    "FMT": ("BBnNZ", "Type,Length,Name,Format,Columns"),
    "UNIT": ("QbZ", "TimeUS,Id,Label"),
    "MULT": ("Qbd", "TimeUS,Id,Mult"),
    "FMTU": ("QBNN", "TimeUS,FmtType,UnitIds,MultIds"),
    "GPS": ("QBBIHLL", "TimeUS,I,Status,GMS,GWk,Lat,Lng"),
    "POS": ("QLL", "TimeUS,Lat,Lng"),
    "XKF4": ("QBI", "TimeUS,C,SS"),
    "TEMP": ("QBci", "TimeUS,Num,Temp,Wet"),
    "RFND": ("QBfB", "TimeUS,Instance,Dist,Orient"),
    "NVF": ("QNf", "TimeUS,Name,Value"),
}
FORMS = {name: DFFormat(128 + number, name, 0, *TYPES[name]) for number, name in enumerate(TYPES)}


def micros(unix):
    return round((unix - BOOT) * 1e6)


def dataflash_rows(lost=(), fused=True, vouched=None, probes=1):
    """At the `lost` steps the receiver has no fix, and every position looks as good as ever."""
    for name, form in FORMS.items():
        yield "FMT", form.type, 3 + struct.calcsize(form.msg_struct), name, *TYPES[name]
    yield from (("UNIT", 1, ord(code), label) for code, label in {"O": "degC", "m": "m", "#": "instance"}.items())
    yield from (("MULT", 1, ord(code), scale) for code, scale in {"B": 0.01, "C": 0.001}.items())
    yield "FMTU", 1, FORMS["TEMP"].type, "-#Om", "--BC"
    for i in STEP:
        for side in SIDES:
            time = micros(UNIX[i] + side)
            week, seconds = divmod(UNIX[i] + side + 18 - 315_964_800, 604_800)
            yield "GPS", time, 0, 1 if i in lost else 3, round(seconds * 1e3), int(week), LAT[i] + side * 4e-5, LON[i]
            yield "GPS", time, 1, 3 * (i < 20), 0, 0, LAT[i] + 1e-4, LON[i]
            if fused:
                yield "POS", time, LAT[i], LON[i] + side * 4e-5
            if vouched is not None:
                yield "XKF4", time, 0, 831 if vouched else 167
        time = micros(UNIX[i])
        yield from (("TEMP", time, probe, VALUE[i] + probe, 900 * (i < 50)) for probe in range(probes))
        yield from (("RFND", time, number, VALUE[i] + number, 25 * (1 - number)) for number in (0, 1))
        yield from (("NVF", time, name, VALUE[i] * scale) for name, scale in (("oxygen", 1), ("volts", 2)))


def dataflash(rows):
    return b"".join(DFMessage(FORMS[name], list(fields), False, None).get_msgbuf() for name, *fields in rows)


def dataflash_text(rows):
    return "".join(
        ", ".join(f"{cell:.12g}" if isinstance(cell, float) else str(cell) for cell in row) + "\n" for row in rows
    )


def tlog(lost=(), systems=(1,), late=0.0, version=2, signed=False, sensor=None):
    """The ground station's clock is `late`. `sensor` is the system that sends the values, if not the vehicle."""
    packets = []

    def send(system, time, message):
        link = mavlink.MAVLink(None, system, 1)
        link.signing.secret_key = bytes(32)
        link.signing.sign_outgoing = signed
        packets.append(struct.pack(">Q", round((time + late) * 1e6)) + message.pack(link, force_mavlink1=version == 1))

    for i in STEP:
        send(255, UNIX[i], mavlink.MAVLink_heartbeat_message(mavlink.MAV_TYPE_GCS, 8, 0, 0, 0, 3))
        send(255, UNIX[i], mavlink.MAVLink_global_position_int_message(0, 440000000, -690000000, 0, 0, 0, 0, 0, 0))
        for system in systems:
            send(system, UNIX[i], mavlink.MAVLink_heartbeat_message(mavlink.MAV_TYPE_SURFACE_BOAT, 3, 0, 0, 0, 3))
            send(system, UNIX[i], mavlink.MAVLink_system_time_message(round(UNIX[i] * 1e6), 0))
            for side in SIDES:
                place = round(LAT[i] * 1e7 + side * 400), round(LON[i] * 1e7)
                fix = 1 if i in lost else 3
                send(system, UNIX[i] + side, mavlink.MAVLink_gps_raw_int_message(0, fix, *place, 0, 90, 0, 0, 0, 9))
                send(system, UNIX[i] + side, mavlink.MAVLink_global_position_int_message(0, *place, 0, 0, 0, 0, 0, 0))
            send(sensor or system, UNIX[i], mavlink.MAVLink_rangefinder_message(VALUE[i] + system - 1, 5.0 * (i < 50)))
    return b"".join(packets)


def ulog(lost=(), invalid=(), probes=1, modern=True):
    """`lost` steps have no fix at the receiver, and `invalid` ones none at the estimator."""
    place = "double latitude_deg;double longitude_deg" if modern else "int32_t lat;int32_t lon"
    topics = {
        "vehicle_gps_position": (f"uint64_t time_utc_usec;{place};uint8_t fix_type", "QddB" if modern else "QiiB"),
        "vehicle_global_position": ("double lat;double lon;bool lat_lon_valid", "dd?"),
        "distance_sensor": ("float current_distance", "f"),
    }
    logged = [(name, 0) for name in topics] + [("distance_sensor", probe) for probe in range(1, probes)]

    def record(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    def data(number, time, *fields):
        return record("D", struct.pack(f"<HQ{topics[logged[number][0]][1]}", number, micros(time), *fields))

    parts = [b"ULog\x01\x12\x35\x01" + bytes(8)]
    parts += [record("F", f"{name}:uint64_t timestamp;{fields};".encode()) for name, (fields, _) in topics.items()]
    parts += [record("A", struct.pack("<BH", own, at) + name.encode()) for at, (name, own) in enumerate(logged)]
    for i in STEP:
        for side in SIDES:
            time = UNIX[i] + side
            lat = LAT[i] + side * 4e-5
            fix = (lat, LON[i]) if modern else (round(lat * 1e7), round(LON[i] * 1e7))
            parts.append(data(0, time, round(time * 1e6), *fix, 1 if i in lost else 3))
            parts.append(data(1, time, lat, LON[i], i not in invalid))
        parts += [data(2 + probe, UNIX[i], VALUE[i] + probe) for probe in range(probes)]
    return b"".join(parts)
