"""`caim.BearingLog`: directions, each with the place and the heading that it was taken at."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from caim import _core
from caim._types import Flags, Floats, Integers

# Hertz. Lines whose frequencies lie closer are of one signal; channels are 6.25 kHz apart or more.
SAME_FREQUENCY = 2500.0
Texts = NDArray[np.str_]
_LIMITS = {"azimuths": (-720, 720), "headings": (-720, 720), "heights": (0, 1), "std": (1e-6, 180)}


@dataclass(frozen=True, eq=False, init=False, repr=False)
class BearingLog:
    """N lines from one station or several, which may move. Angles are in degrees.

    A value that holds for every line may be given once.

    Args:
        places: (N, 2) latitude and longitude if `is_geographic`, or else metres east and north.
        headings: (N,) the compass bearing of the antenna's broadside: clockwise from true north.
        azimuths: (N,) or (N, K) counter-clockwise from the broadside, with NaN for none. For
            compass bearings, give those as `headings` and leave this out.
        heights: Of the peak at each azimuth, from 0 to 1 for a line's highest.
        std: (N,) the standard deviation of the bearings; NaN leaves it to the data.
        powers: (N,) decibels on any scale, or NaN. They help to tell a source from a reflector.
        times: (N,) seconds, or NaN.
        stations: (N,) names. A station's lines share one antenna, and repeat their errors where
            they repeat their place. By default all are one station's.
        labels: (N,) the name of each line's transmitter or fix, or "".
        frequencies: (N,) hertz, or NaN.
        is_geographic: Whether `places` are on the Earth.
        notes: What reading the lines left out.

    Example:
        >>> log = BearingLog([(0, 0), (800, 0)], headings=[45, 315], stations=["west", "east"])
        >>> len(log), log.azimuths.shape
        (2, (2, 1))
    """

    places: Floats
    headings: Floats
    azimuths: Floats
    heights: Floats
    std: Floats
    powers: Floats
    times: Floats
    stations: Texts
    labels: Texts
    frequencies: Floats
    is_geographic: bool
    notes: tuple[str, ...]

    def __init__(
        self,
        places: ArrayLike,
        headings: ArrayLike,
        azimuths: ArrayLike = 0.0,
        *,
        heights: ArrayLike = 1.0,
        std: ArrayLike = math.nan,
        powers: ArrayLike = math.nan,
        times: ArrayLike = math.nan,
        stations: ArrayLike = "",
        labels: ArrayLike = "",
        frequencies: ArrayLike = math.nan,
        is_geographic: bool = False,
        notes: Sequence[str] = (),
    ) -> None:
        points = _numbers(places, "places")
        if points.ndim != 2 or points.shape[1] != 2:
            raise ValueError(f"places must have shape (N, 2), not {points.shape}")
        count = len(points)
        angles = _numbers(azimuths, "azimuths")
        table = (count, angles.shape[1] if angles.ndim == 2 else 1)
        columns: dict[str, Any] = {
            "azimuths": _spread(angles, "azimuths", table),
            "heights": _spread(_numbers(heights, "heights"), "heights", table),
            "stations": _spread(np.array(stations, dtype=str), "stations", (count,)),
            "labels": _spread(np.array(labels, dtype=str), "labels", (count,)),
        }
        vectors = {"headings": headings, "std": std, "powers": powers, "times": times}
        vectors["frequencies"] = frequencies
        columns |= {k: _spread(_numbers(v, k), k, (count,)) for k, v in vectors.items()}
        _check_values(points, columns, is_geographic)
        points.flags.writeable = False
        vars(self).update(
            places=points, is_geographic=bool(is_geographic), notes=tuple(notes), **columns
        )

    @classmethod
    def from_spectra(
        cls, places: ArrayLike, headings: ArrayLike, spectra: ArrayLike, **others: Any
    ) -> BearingLog:
        """From (N, A) spectra in dB, at A even steps counter-clockwise from the broadside.

        Each line keeps its spectrum's highest maxima. Keywords are those of `BearingLog`.
        """
        table = np.ascontiguousarray(spectra, dtype=np.float32)
        if table.ndim != 2 or table.shape[1] < 8:
            raise ValueError(f"spectra must have shape (N, A) with A >= 8, not {table.shape}")
        azimuths, heights = _core.spectrum_peaks(table)
        return cls(places, headings, azimuths, heights=heights, **others)

    @classmethod
    def joined(cls, logs: Sequence[BearingLog]) -> BearingLog:
        """The lines of several logs, one after another."""
        if len({log.is_geographic for log in logs if len(log)}) > 1:
            raise ValueError("some places are degrees and others metres; give all in one form")
        width = max(log.azimuths.shape[1] for log in logs)

        def widened(column: Any) -> Any:
            if column.ndim == 1:
                return column
            return np.pad(column, ((0, 0), (0, width - column.shape[1])), constant_values=np.nan)

        columns: dict[str, Any] = {
            name: np.concatenate([widened(getattr(log, name)) for log in logs])
            for name in _COLUMNS[1:]
        }
        return cls(
            np.concatenate([log.places for log in logs]),
            is_geographic=max(logs, key=len).is_geographic,
            notes=list(dict.fromkeys(note for log in logs for note in log.notes)),
            **columns,
        )

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, lines: slice | Flags | Integers) -> BearingLog:
        part = object.__new__(BearingLog)
        vars(part).update(vars(self), **{name: getattr(self, name)[lines] for name in _COLUMNS})
        return part

    def __repr__(self) -> str:
        return f"BearingLog({len(self):,} lines from {len(set(self.stations)):,} station(s))"

    def signals(self) -> list[BearingLog]:
        """The lines of each label in order of appearance, and of each frequency in rising order."""
        hertz = np.nan_to_num(self.frequencies)
        known = np.unique(hertz)
        channels = np.searchsorted(known[1:][np.diff(known) > SAME_FREQUENCY], hertz, "right")
        _, firsts, labels = np.unique(self.labels, return_index=True, return_inverse=True)
        keys = firsts[labels] * len(known) + channels
        order = np.argsort(keys, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
        return [self[lines] for lines in groups if len(lines)]


_COLUMNS = [each.name for each in fields(BearingLog)][:-2]


def _numbers(value: ArrayLike, what: str) -> Floats:
    try:
        if np.iscomplexobj(value):
            raise TypeError("they are complex")
        return np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{what} must hold real numbers in a regular shape: {error}") from None


def _spread(values: Any, what: str, shape: tuple[int, ...]) -> Any:
    """A read-only view with an entry for each line."""
    try:
        return np.broadcast_to(values[:, None] if values.ndim == 1 < len(shape) else values, shape)
    except ValueError:
        raise ValueError(
            f"there are {shape[0]} places, and {what} has shape {values.shape}; give one value, "
            "or one for each line"
        ) from None


def _check_values(places: Floats, columns: dict[str, Any], is_geographic: bool) -> None:
    if not (np.isfinite(places).all() and np.isfinite(columns["headings"]).all()):
        raise ValueError("places and headings must be finite; leave out the lines that lack one")
    if (np.abs(places) > ([90, 360] if is_geographic else 1e8)).any():
        form = "latitude and then longitude, in degrees" if is_geographic else "metres, up to 1e8"
        raise ValueError(f"places must be {form}")
    for what, (low, high) in _LIMITS.items():
        if (wrong := columns[what][(columns[what] < low) | (columns[what] > high)]).size:
            raise ValueError(f"{what} must lie between {low:g} and {high:g}, not {wrong[0]:g}")
