"""Writes a map for Google Earth: its colours draped on the ground, its contours, and a key."""

import io
import zipfile
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter
from PIL import Image

from fieldfleet.chart.contours import Surface, band_colours
from fieldfleet.chart.page import save_picture
from fieldfleet.geo.projection import Projection
from fieldfleet.io.contour_files import Contours, in_degrees
from fieldfleet.io.geotiff import PlacedBands, reprojected
from fieldfleet.report.final_map import FinalMap
from fieldfleet.report.wording import plain
from fieldfleet.settings.text import printable

NAMESPACE = "http://www.opengis.net/kml/2.2"
PIXELS = 500  # along the longer side, unless the map's own cells are finer
OPACITY = 220


def write_kmz(final: FinalMap, field: Surface, contours: Contours, path: Path) -> None:
    assert final.datum
    extent = float(np.ptp(np.reshape(final.shape.bounds, (2, 2)), axis=0).max())
    cell = min(extent / PIXELS, final.resolution)
    placed = reprojected(final.mean[None], final, final.shape, Projection(final.datum), cell)
    label = final.label + f" ({final.unit})" * bool(final.unit)
    root = Element("kml", xmlns=NAMESPACE)
    document = _add(root, "Document", name=final.summary["name"])
    _add(_add(document, "Style", {"id": "contour"}), "LineStyle", color="ff33271c", width=1)
    _add_overlays(document, placed, label)
    folder = _add(document, "Document", name="Contours")  # beside a second Folder, GDAL would miss the overlay
    for level, lines in in_degrees(contours, final.datum).items():
        mark = _add(folder, "Placemark", name=plain(level, 10, final.unit), styleUrl="#contour")
        parts = _add(mark, "MultiGeometry")
        for line in lines:
            _add(parts, "LineString", tessellate=1, coordinates=" ".join(f"{lon:.8f},{lat:.8f}" for lon, lat in line))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", tostring(root, "utf-8", xml_declaration=True))
        archive.writestr("map.png", _coloured(placed, field, final.palette))
        archive.writestr("key.png", _key(field, final.palette, label))


def _add(parent: Element, tag: str, attributes: dict[str, str] | None = None, **children: object) -> Element:
    element = SubElement(parent, tag, attributes or {})
    for name, text in children.items():
        SubElement(element, name).text = printable(str(text))
    return element


def _add_overlays(document: Element, placed: PlacedBands, label: str) -> None:
    west, south = placed.corner.tolist()
    east, north = (placed.corner + placed.cell * placed.bands.shape[:0:-1]).tolist()
    ground = _add(_add(document, "Folder", name="Colours"), "GroundOverlay", name=label)
    _add(ground, "Icon", href="map.png")
    _add(ground, "LatLonBox", north=north, south=south, east=east, west=west)
    screen = _add(document, "ScreenOverlay", name="Key")
    _add(screen, "Icon", href="key.png")
    for tag, share in (("overlayXY", "0"), ("screenXY", "0.02")):
        _add(screen, tag, {"x": share, "y": share, "xunits": "fraction", "yunits": "fraction"})


def _coloured(placed: PlacedBands, field: Surface, palette: str) -> bytes:
    values = placed.bands[0, ::-1]
    pixels = 255 * band_colours(palette, field.levels)[np.searchsorted(field.levels[1:-1], values)]
    pixels[..., 3] = OPACITY * np.isfinite(values)
    Image.fromarray(pixels.round().astype(np.uint8)).save(picture := io.BytesIO(), "PNG")
    return picture.getvalue()


def _key(field: Surface, palette: str, label: str) -> bytes:
    figure = Figure(figsize=(1.3, 2.8))
    colours = ListedColormap(band_colours(palette, field.levels))
    scale = ScalarMappable(BoundaryNorm(field.levels, colours.N), colours)
    ticks = FuncFormatter(lambda level, _: plain(level, 10))
    figure.colorbar(scale, cax=figure.add_axes((0.1, 0.05, 0.15, 0.9)), format=ticks).set_label(label, parse_math=False)
    save_picture(figure, picture := io.BytesIO(), dpi=100, format="png", bbox_inches="tight")
    return picture.getvalue()
