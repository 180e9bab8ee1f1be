"""Numbers, degrees and UTM zones, as people type them."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import utm
from numpy.typing import ArrayLike

from caim._types import Floats

_MISSING = {"", "-", "--", "?", "na", "n/a", "#n/a", "null", "none", "nan", "\N{EN DASH}"}
_MINUS = str.maketrans(dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}", "-"))
_NUMBER = r"(?:\d+\.?\d*|\.\d+)"
_DEGREE = r"(?:deg(?:rees?)?|[\N{DEGREE SIGN}\N{MASCULINE ORDINAL INDICATOR}\N{RING ABOVE}d])"
_MINUTE = "['\N{PRIME}\N{RIGHT SINGLE QUOTATION MARK}]"
_SECOND = f'(?:["\N{DOUBLE PRIME}\N{RIGHT DOUBLE QUOTATION MARK}]|{_MINUTE}{{2}})'
_ANGLE = re.compile(
    rf"([nsew]?)\s*([-+]?)({_NUMBER})(?:(?:\s*{_DEGREE}\s*|[\s:]+)({_NUMBER})"
    rf"(?:(?:\s*{_MINUTE}\s*|[\s:]+)({_NUMBER})\s*{_SECOND}?|\s*{_MINUTE})?|\s*{_DEGREE})?"
    r"\s*([nsew]?)"
)
_QUADRANT = re.compile(r"([ns])(.*\d.*)([ew])")
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:[{0}]\d{{3}})+"
_ZONE = re.compile(r"(?:utm|zone|\s)*(\d\d?)(?:\.0)?\s*(north|south|[c-hj-np-x]|)")
_EPSG = re.compile(r"(?:epsg:?\s*)?32([67])(\d\d)")
# The northings of band S, from 32 to 40 degrees north.
_BAND_S = (3.5e6, 4.45e6)


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or says that it is."""
    return cell.lower() in _MISSING


def degrees_of(cell: str, letters: str = "") -> float:
    """Decimal degrees, or degrees with minutes and seconds.

    Args:
        cell: The text.
        letters: Those that may stand for the sign, the positive one first: "ns" or "ew".
    """
    text = cell.lower().translate(_MINUS).replace(",", ".").lstrip("'\N{PLUS-MINUS SIGN} ")
    if re.fullmatch(rf"[-+]?{_NUMBER}(e[-+]?\d+)?", text):
        return float(text)
    if found := _ANGLE.fullmatch(text):
        before, sign, *parts, after = found.groups()
        letter, numbers = before + after, [float(part) for part in parts if part]
        is_whole = all(own.is_integer() for own in numbers[:-1])
        is_signed_once = not letter or (letter in [*letters] and sign != "-")
        if is_whole and is_signed_once and all(own < 60 for own in numbers[1:]):
            size = sum(own / 60**place for place, own in enumerate(numbers))
            return -size if sign == "-" or (letter and letter == letters[1]) else size
    raise ValueError("is no number of degrees")


def bearing_of(cell: str) -> float:
    """Degrees, or a quadrant's bearing such as S 30 W."""
    if not (found := _QUADRANT.fullmatch(cell.lower())):
        return degrees_of(cell)
    if not 0 <= (angle := degrees_of(found[2].strip())) <= 90:
        raise ValueError("is no bearing in a quadrant")
    return ((180 - angle) if found[1] == "s" else angle) * (-1 if found[3] == "w" else 1) % 360


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The one that some cell shows. In 512,345 the comma may as well group thousands."""
    for cell in cells:
        digits = re.sub(r"[^\d.,]", "", cell)
        if marks := re.findall("[.,]", digits):
            if not re.fullmatch(_GROUPED.format(marks[-1]), digits):
                return marks[-1]
            if len(marks) > 1:
                return ".,".replace(marks[-1], "")
    return None


def metres_of(cell: str, decimal: str | None) -> float:
    """A number that may have its thousands grouped, and a unit such as mE."""
    text = re.sub(r"(?i)[\s'\N{RIGHT SINGLE QUOTATION MARK}]|m?\s*[en]?$", "", cell)
    text = text.translate(_MINUS)
    for mark, other in (".,", ",."):
        if re.fullmatch(_GROUPED.format(mark) + rf"([{other}]\d*)?", text):
            if other in text or text.count(mark) > 1 or decimal == other:
                text = text.replace(mark, "")
            elif decimal is None:
                raise ValueError("may have decimals or thousands; save it without separators")
            break
    try:
        if math.isfinite(number := float(text.replace(",", "."))):
            return number
    except ValueError:
        pass
    raise ValueError("is no number of metres")


class Zone(NamedTuple):
    """A zone of UTM on WGS 84."""

    number: int
    is_north: bool

    def places(self, points: Floats) -> Floats:
        """(N, 2) latitudes and longitudes of eastings and northings."""
        if (wrong := points[((points < [1e5, 0]) | (points >= [1e6, 1e7])).any(axis=1)]).size:
            raise ValueError(
                f"{wrong[0, 0]:.0f}, {wrong[0, 1]:.0f} is no place in UTM, where an easting has "
                "six digits and a northing up to seven; mend it, or leave out the zone"
            )
        return np.column_stack(utm.to_latlon(*points.T, self.number, northern=self.is_north))

    def points(self, places: ArrayLike) -> Floats:
        """(N, 2) eastings and northings, also of places beyond the zone's edge."""
        latitudes, longitudes = np.reshape(places, (-1, 2)).T
        letter = "N" if self.is_north else "M"
        if np.isnan(latitudes).any():
            return np.full((len(latitudes), 2), np.nan)
        found = utm.from_latlon(latitudes.clip(-80, 84), longitudes, self.number, letter)
        return np.column_stack(found[:2])

    def __str__(self) -> str:
        return f"{self.number} {'north' if self.is_north else 'south'}"


def zone_of(text: str, northing: float = 0.0) -> tuple[Zone, bool]:
    """The zone, and whether its hemisphere is a guess. The northing tells what an S stands for."""
    plain = text.strip().lower()
    if (code := _EPSG.fullmatch(plain)) and 1 <= int(code[2]) <= 60:
        return Zone(int(code[2]), code[1] == "6"), False
    if not (found := _ZONE.fullmatch(plain)) or not 1 <= int(found[1]) <= 60:
        raise ValueError("is no UTM zone; write it like 33N, 33T, 56 south or EPSG:32633")
    side = found[2]
    is_guess = not side or (side == "s" and _BAND_S[0] < northing < _BAND_S[1])
    return Zone(int(found[1]), is_guess or (side >= "n" and side not in {"s", "south"})), is_guess
