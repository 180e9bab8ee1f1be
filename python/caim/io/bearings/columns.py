"""The header of a table of bearings: which column holds what."""

from __future__ import annotations

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

# For each role, the names that are preferred come first.
_NAMES = {
    "fix": "fixid fix fixno fixnumber fixname obsid observationid gid groupid group setid set "
    "triangulationid triangulation locationid locid relocation observation",
    "tag": "tagid tag collarid collar animalid animal indiv individual transmitterid transmitter "
    "target fox source label",
    "id": "id name",
    "station": "stationid station stationname receiverid receiver",
    "latitude": "latitude lat",
    "longitude": "longitude lon long lng",
    "easting": "easting utmx xutm utme utmeasting utmeast eastings east",
    "northing": "northing utmy yutm utmn utmnorthing utmnorth northings north",
    "x": "x e",
    "y": "y n",
    "zone": "zone utmzone",
    "bearing": "bearing azimuth lob az azi brg compass direction heading",
    "std": "std sd sigma stdev stddev standarddeviation bearingstd bearingsd azimuthstd azimuthsd "
    "stdbearing sdbearing bearingsigma",
    "declination": "declination decl dec magdec variation",
    "time": "time timestamp datetime seconds",
    "date": "date",
    "frequency": "frequency freq",
    "locator": "locator locatorid anchor anchorid",
}
_WORDS = {role: names.split() for role, names in _NAMES.items()}
# Words that may stand round a name, as in "Observer latitude (deg)".
_REMARKS = re.compile(
    "observer|obs|station|stn|receiver|rx|gps|compass|mag(netic)?|true|grid|coord(inate)?|decimal"
    "|wgs84|in|m|metres|meters|deg(rees?)?|dd|rad(ians)?|mils?|gon|m?s|[km]?hz|utc"
)
_DEGREES = {"rad": math.degrees(1), "radians": math.degrees(1), "mil": 0.05625, "mils": 0.05625}
_DEGREES |= {"gon": 0.9}
PLACES = (("latitude", "longitude"), ("easting", "northing"), ("x", "y"))
IDS = ("fix", "tag", "id")
HEADER_ROWS = 40
Row = tuple[int, list[str]]


class Columns:
    """The roles in one row of names.

    Attributes:
        at: Each role's column.
        place: The two roles that give the place, if any do.
    """

    def __init__(self, line: int, names: list[str], delimiter: str) -> None:
        self.line, self.names, self.delimiter = line, names, delimiter
        spellings = list(map(_spellings, names))
        self.at: dict[str, int] = {}
        self._twins: dict[str, int] = {}
        for role, known in _WORDS.items():
            # A name as it stands beats one with remarks, such as true_bearing. With a remark, a
            # name for the fix is another thing's, as observer_id is.
            ranks = sorted(
                (level, known.index(own), column)
                for column, each in enumerate(spellings)
                for level, own in enumerate(each[: 1 if role in IDS else 2])
                if own in known and column not in self.at.values()
            )
            if ranks:
                self.at[role] = ranks[0][2]
                if len(ranks) > 1 and names[ranks[1][2]] == names[ranks[0][2]]:
                    self._twins[role] = len({own[2] for own in ranks[:2]})
        self.place = next((pair for pair in PLACES if self.at.keys() >= set(pair)), None)

    @classmethod
    def best_in(cls, text: str) -> Columns | None:
        """Of a text's first rows, the one that is most like a header."""
        found = []
        for delimiter in ",;\t| ":
            with suppress(csv.Error):
                for line, cells in islice(rows_of(text, delimiter), HEADER_ROWS):
                    found.append(cls(line, cells, delimiter))
        return max(found, key=lambda own: (own.is_whole, len(own.at)), default=None)

    @property
    def is_whole(self) -> bool:
        """Whether it names a bearing and its place. In a locators' log, x and y are the tag's."""
        is_of_locators = "locator" in self.at and self.place == PLACES[2]
        # A sentence may hold the same words, as a site file's comments do.
        if self.delimiter == " " and 2 * len(self.at) < len(self.names):
            return False
        return "bearing" in self.at and self.place is not None and not is_of_locators

    def check(self) -> None:
        """Refuse two columns of one name, where it matters which is read."""
        for role in ("bearing", *(self.place or ())):
            if self._twins.get(role) == 2:
                raise ValueError(f"two columns are named {self.name(role)!r}; rename one")

    def name(self, role: str) -> str:
        """As the file has it."""
        return self.names[self.at[role]]

    def says(self, role: str, *words: str) -> bool:
        """Whether a column's name holds one of these words."""
        return role in self.at and not set(words).isdisjoint(_words(self.name(role)))

    def degrees_in(self, role: str) -> float:
        """In one unit of a column of angles."""
        return next((size for unit, size in _DEGREES.items() if self.says(role, unit)), 1.0)


def rows_of(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not blank, with their line numbers."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        if any(cells := [cell.strip(" \t\xa0\u200b") for cell in row]):
            yield reader.line_num, cells


def _words(name: str) -> list[str]:
    parted = re.sub("(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_]+", parted.lower())


def _spellings(name: str) -> list[str]:
    """Its letters without what stands in brackets, and then without remarks too."""
    words = _words(re.sub(r"[(\[].*", "", name[:80]))
    bare = "".join(word for word in words if not _REMARKS.fullmatch(word))
    return ["".join(words), bare or "".join(words[:1])]
