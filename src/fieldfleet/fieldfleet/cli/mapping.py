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
            metavar="LOG...", help="Tables, autopilot logs, NMEA, GPX, GIS points, bags, run folders or robots' logs."
        ),
    ],
    out: Annotated[Path, _flag("DIR", "The folder to write.")],
    variable: Annotated[
        Optional[list[str]], _flag("[NAME=]COLUMN", "The column to map, or TOPIC.FIELD in a bag. May be repeated.")
    ] = None,
    area: Annotated[
        Optional[Path],
        _flag("FILE", "The outline, as a GIS, fence, CSV or Nav2 file. Default: the ground that the readings cover."),
    ] = None,
    mission: Annotated[
        Optional[str], _flag("FILE", "Take the area, datum, estimator, goal and sensor settings from this mission.")
    ] = None,
    track: Annotated[
        Optional[list[Path]], _flag("FILE", "A separate log of positions. Give one for all logs, or one for each.")
    ] = None,
    clock_offset: Annotated[Optional[list[str]], _flag("TIME", "Add this to the track's times, such as 12h.")] = None,
    max_gap: Annotated[
        Optional[str],
        _flag("TIME", "The longest gap between fixes to interpolate across. Default: 1.5 times the usual one."),
    ] = None,
    gate: Annotated[
        Optional[list[str]], _flag("TEST", "Keep only the rows that pass a test, such as 'Cond > 10'. May be repeated.")
    ] = None,
    response_time: Annotated[
        Optional[str], _flag("TIME", "The time constant of a slow probe, whose lag is then corrected.")
    ] = None,
    latency: Annotated[
        Optional[str], _flag("TIME", "The delay between taking a value and stamping it. Default: fitted.")
    ] = None,
    noise_std: Annotated[
        Optional[float], _flag("S", "The standard deviation of the probe's noise. Default: fitted.")
    ] = None,
    scale: Annotated[
        Optional[float], _flag("K", "Multiply the first quantity by this. -1 turns negative depths positive.")
    ] = None,
    unit: Annotated[Optional[str], _flag("UNIT", "The first quantity's unit. Lengths are converted to it.")] = None,
    draft: Annotated[
        Optional[list[str]], _flag("LENGTH", "How deep the sounder sits. Give one for all logs, or one for each.")
    ] = None,
    water_level: Annotated[
        Optional[list[str]], _flag("LEVEL", "The water's height above your datum, or a tide gauge's file.")
    ] = None,
    bed_level: Annotated[
        bool, _flag("", "Map the bed's height above that datum, instead of the depth.", "--bed-level")
    ] = False,
    log_transform: Annotated[bool, _flag("", "Model the logarithm, for concentrations.", "--log-transform")] = False,
    static: Annotated[
        bool, _flag("", "Assume that the field does not change, as for a lake's bed.", "--static")
    ] = False,
    shore: Annotated[
        Optional[str], _flag("FILE", "A file of lines on which the quantity is zero, or 'area' for the area's outline.")
    ] = None,
    layer: Annotated[
        Optional[list[str]], _flag("FILE", "A raster that the field may follow, or '{path: FILE, band: 2, log: true}'.")
    ] = None,
    walls: Annotated[
        Optional[bool],
        _flag("", "Whether the area's edges stop the field. Default: decided from the readings.", "--walls/--no-walls"),
    ] = None,
    below: Annotated[Optional[float], _flag("VALUE", "Find where the first quantity is under this.")] = None,
    above: Annotated[Optional[float], _flag("VALUE", "Find where the first quantity is over this.")] = None,
    source: Annotated[
        Optional[str],
        _flag("GAS", "Find where this gas leaks from. To give the leak's height too: '{gas: methane, height: 2}'."),
    ] = None,
    wind: Annotated[
        Optional[str],
        _flag("SPEED,FROM", "The wind's two columns, or a steady wind such as '3 m/s,270'. Default: found by name."),
    ] = None,
    sensors: Annotated[
        Optional[Path], _flag("FILE", "The names and places of fixed sensors, which have a column each in LOG.")
    ] = None,
    since: Annotated[
        Optional[str], _flag("DATE", "Leave out readings before this time, such as 2022-05-09T18:00Z.")
    ] = None,
    until: Annotated[Optional[str], _flag("DATE", "Leave out readings after this time.")] = None,
    resolution: Annotated[Optional[str], _flag("LENGTH", "The map's cell size.")] = None,
    title: Annotated[Optional[str], _flag("TEXT", "The chart's title.")] = None,
    interval: Annotated[
        Optional[float], _flag("STEP", "The step between contours, in the first quantity's unit.")
    ] = None,
    crs: Annotated[
        Optional[str], _flag("CODE", "The projection of the grid, GeoTIFF and contours: EPSG:CODE, or utm.", "--crs")
    ] = None,
    backdrop: Annotated[Optional[Path], _flag("FILE", "A GeoTIFF to show under the chart.")] = None,
    date: Annotated[
        Optional[str], _flag("DATE", "The survey's date, for the chart, if the log has none.", "--date")
    ] = None,
    note: Annotated[
        Optional[str], _flag("TEXT", "Text for the chart's foot, such as the client and the datum.")
    ] = None,
    keep_strays: Annotated[bool, _flag("", "Keep fixes that lie far from the rest.", "--keep-strays")] = False,
    keep_spikes: Annotated[bool, _flag("", "Keep values that look like spikes.", "--keep-spikes")] = False,
    time: Annotated[
        Optional[list[str]],
        _flag("COLUMN", "The time column, or 'none'. Repeat it if the date and the time are apart."),
    ] = None,
    time_unit: Annotated[
        Optional[str], _flag("UNIT", "The unit of times that are plain numbers: s, ms, us, ns, min, h or d.")
    ] = None,
    date_order: Annotated[Optional[str], _flag("ORDER", "The order of day, month and year: dmy, mdy or ymd.")] = None,
    lat: Annotated[
        Optional[str], _flag("COLUMN", "The latitude column. Any COLUMN may be a number, counting from 1.")
    ] = None,
    lon: Annotated[Optional[str], _flag("COLUMN", "The longitude column.")] = None,
    x: Annotated[Optional[str], _flag("COLUMN", "The easting column.", "--x")] = None,
    y: Annotated[Optional[str], _flag("COLUMN", "The northing column.", "--y")] = None,
    coordinates: Annotated[
        Optional[str],
        _flag("FORM", "How positions are written: degrees, e7, e6, ddmm, radians, semicircles, metres or EPSG:CODE."),
    ] = None,
    encoding: Annotated[
        Optional[str], _flag("NAME", "A text file's encoding, such as cp1251. Default: detected.")
    ] = None,
    separator: Annotated[
        Optional[str], _flag("MARK", "What separates the columns: comma, semicolon, tab, space, or any one character.")
    ] = None,
    decimal: Annotated[Optional[str], _flag("MARK", "The decimal mark: point or comma.")] = None,
    header: Annotated[Optional[int], _flag("LINE", "The header's line number, or 0 if there is none.", min=0)] = None,
    columns: Annotated[Optional[str], _flag("A,B,...", "Names for all the columns, in order.")] = None,
    missing: Annotated[
        Optional[list[str]], _flag("CODE", "A code that means no value, in place of -9999 and the like; or 'none'.")
    ] = None,
    sheet: Annotated[Optional[str], _flag("NAME", "A workbook's sheet, or a GIS or GPX layer.")] = None,
    pose: Annotated[
        Optional[str], _flag("TOPIC", "The topic, tf frame or autopilot message that gives the position.")
    ] = None,
    types: Annotated[
        Optional[list[Path]], _flag("DIR", "A package with the .msg files that an older bag lacks.")
    ] = None,
    overwrite: Annotated[bool, _flag("", "Replace a run that is already in DIR.", "--overwrite")] = False,
) -> None:
    """Make a map and a chart from logs. It finds the columns itself, and prints what it chose."""
    flags = dict(locals())
    from fieldfleet.cli.map_flags import make_request
    from fieldfleet.cli.map_running import run_map

    run_map(make_request(flags), out, overwrite)


def compare_logs(**flags: Any) -> None:
    """Find what changed between two surveys of one site. The logs are read as by `map`."""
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
    for name, text in (("before", "The earlier log or run folder."), ("after", "The later log or run folder."))
]
_SHARED = [flag for name, flag in inspect.signature(map_logs).parameters.items() if name not in NOT_COMPARED]
compare_logs.__signature__ = inspect.Signature([*_SURVEYS, *_SHARED])  # type: ignore[attr-defined]
compare_logs.__annotations__ = {flag.name: flag.annotation for flag in (*_SURVEYS, *_SHARED)}
