"""The flags of `fieldfleet map` and `fieldfleet compare`."""

import inspect
from pathlib import Path
from typing import Annotated, Any, Optional

import typer


def _flag(metavar: str, text: str, *names: str, **limits: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, **limits)


def map_logs(
    logs: Annotated[
        list[Path],
        typer.Argument(
            metavar="LOG...", help="Text, workbooks, NMEA, bags, run folders or robot logs. Each is a robot."
        ),
    ],
    out: Annotated[Path, _flag("DIR", "The folder to write.")],
    variable: Annotated[
        Optional[list[str]], _flag("[NAME=]COLUMN", "What to map; in a bag, TOPIC.FIELD. May be repeated.")
    ] = None,
    area: Annotated[
        Optional[Path], _flag("FILE", "A GIS, fence, CSV or Nav2 file. Default: round the readings.")
    ] = None,
    mission: Annotated[Optional[str], _flag("FILE", "Take its area, datum, estimator and sensor settings.")] = None,
    track: Annotated[Optional[list[Path]], _flag("FILE", "The positions' own log: one, or one for each LOG.")] = None,
    clock_offset: Annotated[Optional[list[str]], _flag("TIME", "Added to the track's times, such as 12h.")] = None,
    max_gap: Annotated[Optional[str], _flag("TIME", "The longest gap between fixes to bridge.")] = None,
    gate: Annotated[Optional[list[str]], _flag("TEST", "Keep rows that pass, such as 'Cond > 10'.")] = None,
    response_time: Annotated[Optional[str], _flag("TIME", "The probe's lag, to be corrected.")] = None,
    latency: Annotated[Optional[str], _flag("TIME", "How long after its place a value is stamped.")] = None,
    noise_std: Annotated[Optional[float], _flag("S", "The probe's noise. Default: fitted.")] = None,
    scale: Annotated[Optional[float], _flag("K", "Multiplies the first quantity; -1 turns its sign.")] = None,
    unit: Annotated[Optional[str], _flag("UNIT", "The first quantity's unit. Lengths are converted to it.")] = None,
    draft: Annotated[
        Optional[list[str]], _flag("LENGTH", "How deep the sounder sits: one, or one for each LOG.")
    ] = None,
    water_level: Annotated[
        Optional[list[str]], _flag("LEVEL", "The water's height above your datum, or a tide gauge's file.")
    ] = None,
    bed_level: Annotated[bool, _flag("", "Map the bed's height above that datum.", "--bed-level")] = False,
    log_transform: Annotated[bool, _flag("", "Model the logarithm, for concentrations.", "--log-transform")] = False,
    static: Annotated[bool, _flag("", "The field does not change, as a lake's bed.", "--static")] = False,
    shore: Annotated[Optional[str], _flag("FILE", "A file of lines on which the quantity is zero. Or: area.")] = None,
    layer: Annotated[
        Optional[list[str]], _flag("FILE", "A raster that the field may follow, or '{path: FILE, band: 2, log: true}'.")
    ] = None,
    walls: Annotated[
        Optional[bool], _flag("", "The area's edges stop the field. Default: judged.", "--walls/--no-walls")
    ] = None,
    below: Annotated[Optional[float], _flag("VALUE", "Find where the first quantity is under this.")] = None,
    above: Annotated[Optional[float], _flag("VALUE", "Or where it is over this.")] = None,
    source: Annotated[
        Optional[str], _flag("GAS", "Find where this gas leaks from. Or the goal's keys: '{gas: methane, height: 2}'.")
    ] = None,
    wind: Annotated[
        Optional[str], _flag("SPEED,FROM", "The wind's two columns, or a steady one: '3 m/s,270'. Default: found.")
    ] = None,
    sensors: Annotated[
        Optional[Path], _flag("FILE", "The names and places of fixed sensors, which have a column each in LOG.")
    ] = None,
    since: Annotated[Optional[str], _flag("DATE", "Leave out what is earlier, such as 2022-05-09T18:00Z.")] = None,
    until: Annotated[Optional[str], _flag("DATE", "Leave out what is later.")] = None,
    resolution: Annotated[Optional[str], _flag("LENGTH", "The map's cell size.")] = None,
    title: Annotated[Optional[str], _flag("TEXT", "The chart's title.")] = None,
    interval: Annotated[Optional[float], _flag("STEP", "Between contours, in the first quantity's unit.")] = None,
    crs: Annotated[
        Optional[str], _flag("CODE", "The projection of the grid, GeoTIFF and contours: EPSG:CODE, or utm.", "--crs")
    ] = None,
    backdrop: Annotated[Optional[Path], _flag("FILE", "A GeoTIFF to lie under the chart.")] = None,
    date: Annotated[
        Optional[str], _flag("DATE", "The survey's date, for the chart, if the log has none.", "--date")
    ] = None,
    note: Annotated[Optional[str], _flag("TEXT", "For the chart's foot, such as the client and the datum.")] = None,
    keep_strays: Annotated[bool, _flag("", "Keep fixes that lie far from the rest.", "--keep-strays")] = False,
    keep_spikes: Annotated[bool, _flag("", "Keep values that leap from their neighbours.", "--keep-spikes")] = False,
    time: Annotated[Optional[list[str]], _flag("COLUMN", "Repeat it for a date and a time. Or: none.")] = None,
    time_unit: Annotated[Optional[str], _flag("UNIT", "Of a time in plain numbers: s, ms, us, ns, min, h, d.")] = None,
    date_order: Annotated[Optional[str], _flag("ORDER", "dmy, mdy or ymd.")] = None,
    lat: Annotated[Optional[str], _flag("COLUMN", "The latitude. Any COLUMN may be a number, from 1.")] = None,
    lon: Annotated[Optional[str], _flag("COLUMN", "The longitude.")] = None,
    x: Annotated[Optional[str], _flag("COLUMN", "East.", "--x")] = None,
    y: Annotated[Optional[str], _flag("COLUMN", "North.", "--y")] = None,
    coordinates: Annotated[
        Optional[str], _flag("FORM", "degrees, e7, e6, ddmm, radians, semicircles, metres or EPSG:CODE.")
    ] = None,
    encoding: Annotated[Optional[str], _flag("NAME", "A text file's encoding, such as cp1251. Default: found.")] = None,
    separator: Annotated[Optional[str], _flag("MARK", "comma, semicolon, tab, space, or the character.")] = None,
    decimal: Annotated[Optional[str], _flag("MARK", "point or comma.")] = None,
    header: Annotated[Optional[int], _flag("LINE", "The header's line, or 0 for none.", min=0)] = None,
    columns: Annotated[Optional[str], _flag("A,B,...", "Names for all the columns, in order.")] = None,
    missing: Annotated[
        Optional[list[str]], _flag("CODE", "Stands for no value, in place of the usual. Or: none.")
    ] = None,
    sheet: Annotated[Optional[str], _flag("NAME", "A workbook's sheet, or a GIS or GPX layer.")] = None,
    pose: Annotated[Optional[str], _flag("TOPIC", "A bag's position or tf frame, or an autopilot's.")] = None,
    types: Annotated[Optional[list[Path]], _flag("DIR", "The .msg files of types that a bag does not define.")] = None,
    overwrite: Annotated[bool, _flag("", "Replace a run that is already in DIR.", "--overwrite")] = False,
) -> None:
    """Make a map from logs. It finds the columns, and prints what it chose; flags override each choice."""
    flags = dict(locals())
    from fieldfleet.cli.map_flags import make_request
    from fieldfleet.cli.map_running import run_map

    run_map(make_request(flags), out, overwrite)


def compare_logs(**flags: Any) -> None:
    """Map two surveys of one site, and find what has changed. Logs are read as by `map`."""
    from fieldfleet.cli.comparing import run_compare
    from fieldfleet.cli.map_flags import make_request

    request = make_request({**NOT_COMPARED, **flags, "logs": [flags["before"], flags["after"]]})
    run_compare(request, flags["out"], flags["overwrite"])


NOT_COMPARED = {
    "static": True,
    **dict.fromkeys(("logs", "below", "above", "source", "wind", "sensors", "since", "until")),
    **dict.fromkeys(("interval", "backdrop", "date", "note")),
}
_SURVEYS = [
    inspect.Parameter(
        name, inspect.Parameter.POSITIONAL_OR_KEYWORD, annotation=Annotated[Path, typer.Argument(help=text)]
    )
    for name, text in (("before", "The earlier log or run folder."), ("after", "The later one."))
]
_SHARED = [flag for name, flag in inspect.signature(map_logs).parameters.items() if name not in NOT_COMPARED]
compare_logs.__signature__ = inspect.Signature([*_SURVEYS, *_SHARED])  # type: ignore[attr-defined]
compare_logs.__annotations__ = {flag.name: flag.annotation for flag in (*_SURVEYS, *_SHARED)}
