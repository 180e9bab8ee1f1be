"""A table of compass bearings with a header, as a spreadsheet saves it."""

import csv
import math
import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from caim._text import unix_time_of
from caim._types import Flags, Floats
from caim.bearing_log import BearingLog
from caim.io.bearings.cells import (
    Zone,
    bearing_of,
    decimal_mark,
    degrees_of,
    is_missing,
    metres_of,
    zone_of,
)
from caim.io.bearings.columns import IDS, PLACES, Columns, Row, rows_of

MOST_CHARACTERS = 64 * 2**20
# More bearings of one fix are a machine's, whose errors repeat.
MOST_BY_HAND = 50
LONGEST_LABEL = 200
# How comments and sums begin. A fix may be named #12.
_NO_DATA = re.compile(r"(?i)#(?!\w+$)|(total|sum|mean|average):?$")


class SheetParser:
    """Text in, and lines out. The whole table is kept, since later rows tell how to read a cell.

    Attributes:
        has_compass: Whether a declination applies.
        is_utm: Whether the places are eastings and northings.
        zone: Theirs, if it is known.
    """

    def __init__(
        self, columns: Columns, declination: float | None, std: float | None, zone: str | None
    ) -> None:
        columns.check()
        self._columns, self._declination, self._std, self._zone = columns, declination, std, zone
        self._text, self._is_new, self._taken = "", False, 0
        self._rows: list[Row] = []
        self._notes: list[str] = []
        self.has_compass = not columns.says("bearing", "true")
        self.is_utm = columns.place == PLACES[1]
        self.zone: Zone | None = None

    def feed(self, text: str, is_last: bool = False) -> None:
        """Take more text. With `is_last`, its last row needs no line feed."""
        self._text += text + "\n" * is_last
        self._is_new |= is_last or "\n" in text
        if len(self._text) > MOST_CHARACTERS:
            raise ValueError(f"it exceeds {MOST_CHARACTERS >> 20} MB for a table; split it")

    def take(self) -> list[BearingLog]:
        """The rows since the last call."""
        if not self._is_new:
            return []
        self._notes, self._is_new = [], False
        try:
            self._rows = self._data_rows()
        except csv.Error as error:
            raise ValueError(f"it is no table ({error}); close every quotation mark") from None
        first, self._taken = self._taken, len(self._rows)
        return [self._log()[first:]] if first < self._taken else []

    def notes(self) -> list[str]:
        """What was left out, and what is in doubt."""
        return self._notes

    def why_empty(self) -> str:
        """The cause and the fix, if no row was taken."""
        return "no row under its header has both a place and a bearing; fill them in"

    def _data_rows(self) -> list[Row]:
        columns, kept, lacking, last_id = self._columns, [], [], ""
        needed = [columns.at[role] for role in ("bearing", *(columns.place or ()))]
        width, key = len(columns.names), columns.at.get(self._id_role() or "")
        for line, cells in rows_of(self._text[: self._text.rfind("\n") + 1], columns.delimiter):
            if line <= columns.line or cells == columns.names:
                continue
            cells += [""] * (width - len(cells))
            if any("\n" in own and own.count(columns.delimiter) >= width for own in cells):
                raise ValueError(f"a cell runs on to line {line}; close its quotation mark")
            has_digits = [bool(re.search(r"\d", cells[at])) for at in needed]
            if not any(has_digits) or _NO_DATA.match(cells[0]):
                continue
            if any(cells[width:]):
                raise ValueError(
                    f"line {line} has more cells than there are columns; if numbers have decimal "
                    "commas, separate the columns with semicolons"
                )
            if key is not None:
                # Merged cells leave the id in their first row alone.
                cells[key] = last_id = cells[key] or last_id
            if any(is_missing(cells[at]) for at in needed):
                lacking.append(line)
            else:
                kept.append((line, cells))
        if lacking:
            self._notes.append(
                f"{len(lacking):,} row(s) lack a place or a bearing, and are left out; "
                f"the first is line {lacking[0]}"
            )
        return kept

    def _log(self) -> BearingLog:
        places, is_geographic = self._places()
        labels, columns = self._labels(), self._columns
        std = self._numbers("std", degrees_of, self._std) * columns.degrees_in("std")
        self._check("std", (std < 1e-6) | (std > 180), "is no standard deviation in degrees")
        # A collar's frequency drifts, which must not split a fix.
        hertz = math.nan if "fix" in columns.at else self._hertz()
        return BearingLog(
            places, self._bearings(), std=std, times=self._times(), labels=labels,
            stations=self._stations(labels), frequencies=hertz, is_geographic=is_geographic,
        )  # fmt: skip

    def _cells(self, role: str) -> list[str]:
        at = self._columns.at.get(role)
        return ["" if at is None else cells[at] for _, cells in self._rows]

    def _numbers(self, role: str, read: Callable[[str], float], usual: float | None) -> Floats:
        numbers = np.full(len(self._rows), math.nan if usual is None else usual)
        for index, cell in enumerate(self._cells(role)):
            try:
                numbers[index] = numbers[index] if is_missing(cell) else read(cell)
            except ValueError as error:
                raise self._fault(role, index, str(error)) from None
        return numbers

    def _check(self, role: str, is_wrong: Flags, fault: str) -> None:
        if is_wrong.any():
            raise self._fault(role, int(is_wrong.argmax()), fault)

    def _fault(self, role: str, index: int, fault: str) -> ValueError:
        cell, name = self._cells(role)[index], self._columns.name(role)
        advice = "" if ";" in fault else "; mend or empty the cell"
        return ValueError(f"line {self._rows[index][0]}: {name} {cell[:40]!r} {fault}{advice}")

    def _bearings(self) -> Floats:
        columns = self._columns
        bearings = self._numbers("bearing", bearing_of, None) * columns.degrees_in("bearing")
        is_off = (bearings < -180) | (bearings > 360.001)
        self._check("bearing", is_off, "is no compass bearing from 0 to 360")
        if not self.has_compass:
            return bearings
        shifts = self._numbers("declination", partial(degrees_of, letters="ew"), self._declination)
        self._check("declination", abs(shifts) > 180, "is no declination in degrees")
        if (unknown := np.isnan(shifts)).any() and not unknown.all():
            self._notes.append(f"{unknown.sum():,} row(s) state no declination, and get none")
        elif unknown.all() and columns.says("bearing", "magnetic", "mag"):
            self._notes.append("its bearings are magnetic, and no declination is given")
        return bearings + np.nan_to_num(shifts)

    def _places(self) -> tuple[Floats, bool]:
        roles = self._columns.place or PLACES[0]
        if roles == PLACES[0]:
            pair = []
            for role, letters, most in zip(roles, ("ns", "ew"), (90, 360), strict=True):
                degrees = self._numbers(role, partial(degrees_of, letters=letters), None)
                fault = f"is no {role}; check the columns' order, or name metres x and y"
                self._check(role, abs(degrees) > most, fault)
                # As under "Longitude (W)".
                is_negated = self._columns.says(role, letters[1]) and (degrees >= 0).all()
                pair.append(-degrees if is_negated else degrees)
            return np.column_stack(pair), True
        mark = decimal_mark(cell for role in (*roles, "bearing") for cell in self._cells(role))
        mark = mark or ("." if self._columns.delimiter == "," and not self._has(",") else None)
        read = partial(metres_of, decimal=mark)
        points = np.column_stack([self._numbers(role, read, None) for role in roles])
        if (abs(points) <= [180, 90]).all() and 0 < np.ptp(points, axis=0).max() < 0.5:
            names = " and ".join(map(self._columns.name, roles))
            raise ValueError(f"{names} look like degrees; name them longitude and latitude")
        return self._from_utm(points)

    def _has(self, mark: str) -> bool:
        return any(mark in cell for role in self._columns.place or () for cell in self._cells(role))

    def _from_utm(self, points: Floats) -> tuple[Floats, bool]:
        """The places of points that have a zone, or else the points."""
        stated = ["" if is_missing(cell) else cell for cell in self._cells("zone")]
        known = set(stated) - {""}
        usual = self._zone or (next(iter(known)) if len(known) == 1 else "")
        if not (usual or known):
            return points, False
        names, places = np.array([own or usual for own in stated]), np.empty_like(points)
        for name in dict.fromkeys(names.tolist()):
            own = names == name
            try:
                zone, is_guess = zone_of(name, float(np.median(points[own, 1])))
            except ValueError as error:
                raise self._fault("zone", int(own.argmax()), str(error)) from None
            if is_guess:
                self._notes.append(
                    f"zone {name} is taken to lie north of the equator; "
                    f"write {zone} to confirm that, or {zone._replace(is_north=False)}"
                )
            places[own], self.zone, self.is_utm = zone.places(points[own]), self.zone or zone, True
        return places, True

    def _id_role(self) -> str | None:
        return next((role for role in IDS if role in self._columns.at), None)

    def _labels(self) -> list[str]:
        if (role := self._id_role()) is None:
            return [""] * len(self._rows)
        # A spreadsheet keeps leading zeros behind an apostrophe, or in a formula.
        ids = [re.sub(r"^'|^=\"(.*)\"$", r"\1", own)[:LONGEST_LABEL] for own in self._cells(role)]
        if len(ids) > 1 and len(set(ids)) == len(ids):
            self._notes.append(
                f"every row has its own {self._columns.name(role)}, so each fix has one bearing; "
                "give the rows of one fix the same id"
            )
        # Each animal's fixes may be numbered from 1, and an animal is elsewhere on another day.
        others = self._cells("tag") if role == "fix" else self._days()
        if len({pair for pair in zip(ids, others, strict=True) if pair[1]}) <= len(set(ids)):
            return ids
        pairs = zip(*((others, ids) if role == "fix" else (ids, others)), strict=True)
        return [" ".join(pair).strip() for pair in pairs]

    def _days(self) -> list[str]:
        return [re.sub(r"[ T]+\d+:.*", "", cell)[:40] for cell in self._cells("date")]

    def _stations(self, labels: list[str]) -> list[str]:
        """A bearing taken by hand has an error of its own, and so a station of its own."""
        counts, names = Counter(labels), self._cells("station")
        return [
            name[:LONGEST_LABEL] if counts[label] > MOST_BY_HAND else f"{name} line {line}".strip()
            for label, name, (line, _) in zip(labels, names, self._rows, strict=True)
        ]

    def _times(self) -> Floats:
        """They only order the rows, so one that cannot be read is no fault."""
        times = np.full(len(self._rows), math.nan)
        for index, pair in enumerate(zip(self._cells("date"), self._cells("time"), strict=True)):
            with suppress(ValueError, OverflowError):
                try:
                    times[index] = float(pair[1].replace(",", "."))
                except ValueError:
                    times[index] = unix_time_of(" ".join(pair).strip())
        times[np.isinf(times)] = math.nan
        return np.where((times > 1e11) | self._columns.says("time", "ms"), times / 1e3, times)

    def _hertz(self) -> Floats:
        numbers = self._numbers("frequency", _frequency_of, None)
        if self._columns.says("frequency", "khz"):
            return numbers * 1e3
        return np.where(numbers < 1e5, numbers * 1e6, numbers)


def _frequency_of(cell: str) -> float:
    try:
        return degrees_of(re.sub(r"(?i)\s*m?hz$", "", cell))
    except ValueError:
        raise ValueError("is no frequency in MHz or Hz") from None
