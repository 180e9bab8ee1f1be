"""A CSV of angles: a header, and then a row for each report."""

from __future__ import annotations

import csv
import math
import re
from contextlib import suppress

from caim._text import unix_time_of
from caim.io.locators.messages import LOCATOR_KEYS, NUMBER_KEYS, TAG_KEYS, TIME_KEYS
from caim.io.locators.ublox import Event

_NAMES = {
    "locator": (*LOCATOR_KEYS, "array"),
    "tag": (*TAG_KEYS, "label"),
    "time": (*TIME_KEYS, "t", "seconds", "datetime", "date"),
    "number": NUMBER_KEYS,
    "azimuth": ("azimuth", "az", "angle"),
    "elevation": ("elevation", "el"),
    "std": ("std", "sigma"),
}
_SCALES = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "\N{MICRO SIGN}s": 1e-6, "ns": 1e-9}
_SCALES |= {"deg": 1.0, "degrees": 1.0, "\N{DEGREE SIGN}": 1.0}
_SCALES |= dict.fromkeys(("rad", "radians"), math.degrees(1))
_UNIT = re.compile(rf"(?:^|[_(\[/]+)({'|'.join(_SCALES)})[)\]]?$")
_MISSING = {"", "-", "na", "n/a", "#n/a", "null", "none", "nan"}


class Header:
    """Which column holds what."""

    def __init__(self, names: list[str], delimiter: str, decimal: str | None) -> None:
        self.names, self._delimiter, self._decimal = names, delimiter, decimal
        plain = [re.sub(r"[\s-]+", "_", name.lstrip("#% ").lower()) for name in names]
        self._scales = [_scale(name) for name in plain]
        bare = [_UNIT.sub("", name) or name for name in plain]
        self._columns = {
            role: bare.index(name)
            for role, known in _NAMES.items()
            for name in reversed(known)
            if name in bare
        }
        self._width = 1 + max(self._columns.values(), default=0)

    @classmethod
    def of(cls, line: str, decimal: str | None = None) -> Header | None:
        """The header that a line is, if it names an azimuth."""
        for delimiter in ";\t|, " if re.search("(?i)az|angle", line) else ():
            with suppress(csv.Error):
                header = cls(_cells(line, delimiter), delimiter, decimal)
                if "azimuth" in header._columns and len(header._columns) > 1:
                    return header
        return None

    @property
    def names_devices(self) -> bool:
        """Whether a column names the locator or the tag."""
        return bool(self._columns.keys() & {"locator", "tag"})

    def read(self, line: str) -> Event | None:
        """None for a row without a report: one that is blank, or holds names or units."""
        try:
            cells = _cells(line, self._delimiter)
        except csv.Error as error:
            raise ValueError(error) from None
        if not any(cells) or line.startswith("#") or cells == self.names:
            return None
        if len(cells) < self._width or any(cells[len(self.names) :]):
            raise ValueError(
                f"it has {len(cells)} cells under {len(self.names)} names; "
                "if numbers have decimal commas, separate the columns with semicolons"
            )
        own = {role: cells[at] for role, at in self._columns.items()}
        if _UNIT.fullmatch(own["azimuth"].lower()):
            self._scales = [_scale(cell.lower()) for cell in cells]
            return None
        angles = tuple(self._value(own, role) for role in ("azimuth", "elevation", "std"))
        if math.isnan(angles[0]):
            return None
        time, number = self._value(own, "time"), self._value(own, "number")
        if "time" in own and not math.isfinite(time):
            raise ValueError("it has no time")
        count = int(number) if number >= 0 else -1
        return own.get("locator", ""), own.get("tag", ""), time, count, angles  # type: ignore[return-value]

    def _value(self, cells: dict[str, str], role: str) -> float:
        cell = cells.get(role, "")
        if cell.lower() in _MISSING:
            return math.nan
        plain = cell.replace("\N{MINUS SIGN}", "-").rstrip("\N{DEGREE SIGN}")
        if self._decimal:
            plain = plain.replace(".,".replace(self._decimal, ""), "")
        with suppress(ValueError):
            return float(plain.replace(",", ".")) * self._scales[self._columns[role]]
        with suppress(ValueError):
            if role == "time":
                return unix_time_of(cell)
        example = "12.5 or 2026-01-31T09:00:00.25" if role == "time" else "-12.5"
        raise ValueError(f"its {role} is {cell[:40]!r}; write it like {example}")


def _scale(name: str) -> float:
    return _SCALES[unit[1]] if (unit := _UNIT.search(name)) else 1.0


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter.strip(" ") or None)]
    return [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    ]
