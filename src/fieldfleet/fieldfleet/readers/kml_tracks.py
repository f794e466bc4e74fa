"""The fixes of KML's `gx:Track`, of which GDAL gives only a line with no times."""

from collections.abc import Iterable
from xml.parsers import expat

from fieldfleet.errors import InputError
from fieldfleet.tables import names

Track = dict[str, list[str]]  # by column: `coord`, `time`, and each array of its extended data


def tracks_in(documents: Iterable[str]) -> list[Track]:
    found = _Tracks()
    for text in documents:
        if "Track" not in text:
            continue
        parser = expat.ParserCreate()  # with no regard to namespaces, which apps often leave undeclared
        parser.buffer_text = True
        parser.StartElementHandler = found.start
        parser.EndElementHandler = found.end
        parser.CharacterDataHandler = found.text.append
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            raise InputError(f"is damaged or incomplete KML ({error}). Export it again.") from None
    return found.tracks


class _Tracks:
    def __init__(self) -> None:
        self.text: list[str] = []
        self.tracks: list[Track] = []
        self._own: Track | None = None  # while within a track
        self._array = ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.text.clear()
        if (name := tag.rpartition(":")[2]) == "Track":
            self._own = {}
        elif name == "SimpleArrayData":
            self._array = names.tidy(attributes.get("name", "")) or "value"

    def end(self, tag: str) -> None:
        name = tag.rpartition(":")[2]
        if self._own is None:
            return
        if column := {"coord": "coord", "when": "time", "value": self._array}.get(name):
            key = f"{column} (data)" if name == "value" and column in ("coord", "time") else column
            self._own.setdefault(key, []).append("".join(self.text).strip())
        elif name == "Track":
            self._add(self._own)
            self._own = None

    def _add(self, track: Track) -> None:
        if not (count := len(track.get("coord", ()))):
            return
        if len(times := track.get("time", ())) not in (0, count):
            raise InputError(f"has a track of {count:,} places and {len(times):,} times. Export it again.")
        # An array of another length does not say which places its values are of.
        self.tracks.append({name: cells for name, cells in track.items() if len(cells) == count})
