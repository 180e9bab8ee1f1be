"""What a KrakenSDR writes: CSV lines, doa.xml and JSON objects."""

import csv
import html
import json
import math
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import dropwhile

import numpy as np

from caim import _core
from caim._types import Flags, Floats
from caim.bearing_log import BearingLog
from caim.geometry import wrap_bearing

BINS, LONGEST_NAME = 360, 60
# The fields of a CSV line, counted from 0, into which the other forms are put too. The bearing
# turns clockwise from element 0, and the spectrum counter-clockwise.
TIME, BEARING, POWER, HERTZ, LAYOUT, STATION, LATITUDE, LONGITUDE = 0, 1, 3, 4, 5, 7, 8, 9
GPS, COMPASS, VALID, SPECTRUM = 10, 11, 12, 17
# A record is far shorter than this, so text that has grown so long without an end is none.
LONGEST_RECORD = 2**16
# Each channel's last line stays on a station's page, and is known again among so many.
RECENT = 256
DAMAGED, UNPLACED, PLACELESS = "damaged", "unplaced", "placeless"
_MARKS = {
    "csv": re.compile(
        r"(?i)(GPS|Compass)(\W{1,4}R\b){4}"
        r"|\d\W{1,4}(UCA|ULA|Custom)\W{1,4}\d.{8,200}\d\W{1,4}(GPS|Compass)"
    ),
    "xml": re.compile("<DOA>"),
    "json": re.compile(r'"radioBearing"\s*:'),
}
_RECORDS = {
    "xml": ("<DATA>", re.compile(r"(?s)<DATA>(?:(?!<DATA>).)*?</DATA>")),
    "json": ("{", re.compile("{[^{}]*}")),
}
_ELEMENT = re.compile(r"<(\w+)>([^<>]*)</\1>")
# A spreadsheet saves 1750000000123 as 1.75E+12.
_ROUNDED = re.compile(r"\s*\d\.?\d{0,8}[eE]")
_RESPELLED = ';\t|"\0'
Fields = list[str]


def form_of(text: str) -> str | None:
    """Which of the three forms a text has, if any."""
    return next((form for form, mark in _MARKS.items() if mark.search(text)), None)


class KrakenParser:
    """Text in, and lines out. Only the maxima of the spectra are kept.

    Attributes:
        lost: How many records were left out, by cause.
        has_compass: Whether a heading came from a compass, so that a declination applies.
    """

    def __init__(self, form: str, declination: float | None, std: float | None) -> None:
        self._form, self._declination = form, declination or 0.0
        self._std = math.nan if std is None else std
        self._held, self._logs = "", list[BearingLog]()
        self._recent: dict[str, bool] = {}
        self._checks: Counter[str] = Counter()
        self.lost: Counter[str] = Counter()
        self.has_compass = self._has_begun = False

    def feed(self, text: str, is_last: bool = False) -> None:
        """Take more text. With `is_last` it ends a file, or a page that may repeat the last one."""
        text = self._held + text
        records = self._records(text, is_last)
        if is_last:
            records = list(filter(self._is_new, records))
        if self._form != "csv":
            rows = [own for own in map(self._fields_of, records) if own]
        else:
            if any(mark in text for mark in _RESPELLED):
                records = list(map(_respelled, records))
            rows = [record.split(",", SPECTRUM) for record in records]
            rows = [row for row in rows if row[TIME].strip() or "".join(row).strip(", ")]
            if not self._has_begun:
                # A title or a header is no damage.
                rows = list(dropwhile(_is_title, rows))
                self._has_begun = bool(rows)
        if rows:
            self._logs += self._logs_of([row + [""] * (SPECTRUM + 1 - len(row)) for row in rows])

    def take(self) -> list[BearingLog]:
        """The lines since the last call."""
        logs, self._logs = self._logs, []
        return logs

    def notes(self) -> list[str]:
        """What was left out so far, and what is in doubt."""
        causes = {UNPLACED: "have no GPS fix", DAMAGED: "are cut or damaged"}
        notes = [
            f"{self.lost[cause]:,} line(s) {words}, and are left out"
            for cause, words in causes.items()
            if self.lost[cause]
        ]
        checked, agreeing, mirrored = (self._checks[k] for k in ("all", "agreeing", "mirrored"))
        if 2 * agreeing < checked:
            how = "turn the same way" if 2 * mirrored > checked else "point different ways"
            notes.append(
                f"in {checked - agreeing:,} of {checked:,} line(s), field 2 and the spectrum "
                f"{how}; a KrakenSDR's field 2 turns clockwise, and its spectrum "
                "counter-clockwise. The spectra are used, so check what wrote the log"
            )
        return notes

    def excuse_damage(self) -> None:
        """A page that was caught half written is whole at the next request, so nothing is lost."""
        self.lost[DAMAGED] = 0

    def why_empty(self) -> str:
        """The cause and the fix, if no line was taken."""
        if self.lost[PLACELESS]:
            return (
                "it is in the Kerberos App format, which has no place or heading; "
                "set the station's DOA data format to Kraken App"
            )
        if self.lost[UNPLACED]:
            return (
                f"none of its {self.lost[UNPLACED]:,} line(s) has a GPS fix; give the station a "
                "GPS receiver, or its latitude, longitude and heading as a static location"
            )
        if self._form != "csv":
            return (
                f"none of its {self._form.upper()} records is whole, with numbers for the time, "
                "the frequency and the bearing; check what wrote it"
            )
        return f"it has no whole line; a KrakenSDR's CSV lines have {SPECTRUM + BINS} fields"

    def _records(self, text: str, is_last: bool) -> list[str]:
        if self._form == "csv":
            *records, rest = (text + "\n" * is_last).split("\n")
        else:
            opening, pattern = _RECORDS[self._form]
            found = list(pattern.finditer(text))
            end = found[-1].end() if found else 0
            records, rest = [own[0] for own in found], text[end:]
            self.lost[DAMAGED] += text.count(opening, 0, None if is_last else end) - len(found)
        self._held = "" if is_last else rest[-LONGEST_RECORD:]
        return records

    def _is_new(self, record: str) -> bool:
        is_new = self._recent.pop(record, True)
        self._recent[record] = False
        if len(self._recent) > RECENT:
            del self._recent[next(iter(self._recent))]
        return is_new

    def _fields_of(self, record: str) -> Fields:
        """Both doa.xml and JSON state the bearing counter-clockwise."""
        try:
            if self._form == "json":
                values = json.loads(record)
                # The station's socket also carries its settings.
                if "radioBearing" not in values:
                    return []
                names = "tStamp radioBearing power freq antType station_id"
                names += " latitude longitude gpsBearing"
            else:
                values = {name: html.unescape(text) for name, text in _ELEMENT.findall(record)}
                if "LOCATION" not in record and "DOA" in values:
                    self.lost[PLACELESS] += 1
                    return []
                values["FREQUENCY"] = float(values["FREQUENCY"]) * 1e6
                names = "TIME DOA PWR FREQUENCY - STATION_ID LATITUDE LONGITUDE HEADING"
            fields = [""] * SPECTRUM + [str(values.get("doaArray") or "").strip("[]")]
            places = TIME, BEARING, POWER, HERTZ, LAYOUT, STATION, LATITUDE, LONGITUDE, GPS
            for at, name in zip(places, names.split(), strict=True):
                fields[at] = str(values.get(name, ""))
            fields[BEARING], fields[VALID] = str(-float(fields[BEARING])), "GPS"
        except (ValueError, KeyError, RecursionError):
            self.lost[DAMAGED] += 1
            return []
        return fields

    def _logs_of(self, rows: list[Fields]) -> list[BearingLog]:
        columns = list(zip(*rows, strict=True))
        times, bearings, hertz, latitudes, longitudes, headings = (
            _numbers(columns[at]) for at in (TIME, BEARING, HERTZ, LATITUDE, LONGITUDE, GPS)
        )
        valid = np.array([own[:10].strip().lower() for own in columns[VALID]])
        if (by_compass := valid == "compass").any():
            headings[by_compass] = _numbers(columns[COMPASS])[by_compass] + self._declination
        spectra = _core.parse_rows(columns[SPECTRUM], BINS)
        is_sound = np.isfinite(spectra.sum(axis=1))
        for at in np.flatnonzero(~is_sound):
            is_sound[at] = not columns[SPECTRUM][at].strip(", ")
        is_sound &= (by_compass | (valid == "gps")) & (abs(bearings) <= 720) & (abs(times) < 1e13)
        is_sound &= (hertz >= 0) & (hertz < 1e12)
        is_placed = (abs(latitudes) <= 90) & (abs(longitudes) <= 360) & (abs(headings) <= 720)
        is_placed &= (latitudes != 0) | (longitudes != 0)
        self.lost[DAMAGED] += int((~is_sound).sum())
        self.lost[UNPLACED] += int((is_sound & ~is_placed).sum())
        if not (kept := is_sound & is_placed).any():
            return []
        self.has_compass |= bool(by_compass[kept].any())
        for at in np.flatnonzero(times % 1e4 == 0):
            times[at] = math.nan if _ROUNDED.match(columns[TIME][at]) else times[at]
        # Scripts that relay or imitate a station write seconds; as ms these are January 1970.
        times[(times >= 1e9) & (times < 1e10)] *= 1e3
        of_lines = np.array(["ULA" in own for own in columns[LAYOUT]])
        azimuths, heights = self._maxima(spectra[kept], -bearings[kept], of_lines[kept])
        log = BearingLog(
            np.column_stack([latitudes, longitudes])[kept], headings[kept], azimuths,
            heights=heights, std=self._std, times=times[kept] / 1e3, frequencies=hertz[kept],
            stations=[columns[STATION][at].strip()[:LONGEST_NAME] for at in np.flatnonzero(kept)],
            powers=_numbers(columns[POWER])[kept], is_geographic=True,
        )  # fmt: skip
        return [log]

    def _maxima(self, spectra: Floats, thetas: Floats, of_lines: Flags) -> tuple[Floats, Floats]:
        """Where a spectrum is missing or flat, the stated bearing stands in for it."""
        azimuths, heights = _core.spectrum_peaks(spectra)
        is_bare = np.isnan(azimuths[:, 0])
        # The stated bearing is rounded, and a wide peak has a flat top.
        top = 0.98 * spectra.max(axis=1) + 0.02 * spectra.min(axis=1)
        self._checks["all"] += int((~is_bare).sum())
        for name, sign in (("agreeing", 1), ("mirrored", -1)):
            bins = (np.round(sign * thetas).astype(int)[:, None] + np.arange(-2, 3)) % BINS
            levels = np.take_along_axis(spectra, bins, axis=1).max(axis=1)
            self._checks[name] += int(((levels >= top) & ~is_bare).sum())
        azimuths[is_bare, 0], heights[is_bare, 0] = wrap_bearing(thetas[is_bare]), 1
        # A line of antennas cannot tell its front from its back.
        is_bare &= of_lines
        azimuths[is_bare, 1], heights[is_bare, 1] = wrap_bearing(180 - thetas[is_bare]), 1
        return azimuths, heights


def _is_title(row: Fields) -> bool:
    return not any(own.strip()[:1].isdigit() for own in row[:2])


def _numbers(texts: Sequence[str]) -> Floats:
    """With NaN for what is no number."""
    with suppress(ValueError):
        return np.array(list(map(float, texts)))
    numbers = np.full(len(texts), math.nan)
    for at, text in enumerate(texts):
        with suppress(ValueError):
            numbers[at] = float(text)
    return numbers


def _respelled(line: str) -> str:
    """With commas between fields and points in numbers, as before a spreadsheet saved it."""
    # A card that lost power leaves zero bytes before the next line.
    line = line.rpartition("\0")[2]
    delimiter = next((own for own in ";\t|" if line.count(own) >= VALID), ",")
    if '"' not in line:
        return line if delimiter == "," else line.replace(",", ".").replace(delimiter, ",")
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return line
    # A spreadsheet that expects semicolons takes each line for one cell.
    if not any(cells[1:]):
        return cells[0]
    return "\n".join(cells).replace(",", ".").replace("\n", ",")
