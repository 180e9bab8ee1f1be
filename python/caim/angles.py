"""`caim.Angles`: what a locator reports, in place of samples."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from caim import _core
from caim._types import Floats

MOST_REPORTS = int(_core.thresholds()["most_reports"])
# An azimuth, its elevation and their error, in degrees. What is not given is NaN.
Report = tuple[float, float, float]
_LIMITS = {"azimuth": (-720, 720), "elevation": (-90, 90), "std": (1e-6, 180)}


class Angles:
    """One locator's angles in one frame, in degrees. They stand in for its `csi`.

    A direction is (cos az cos el, sin az cos el, sin el) in the locator's own frame.

    Args:
        azimuth: Counter-clockwise from the broadside. Several values are those of several sources,
            in any order. NaN stands for nothing heard.
        elevation: Upwards, one for each azimuth; None or NaN where there is none.
        std: The standard deviation of both, one for all or one for each. By default the data tell.

    Attributes:
        azimuth, elevation, std: As given: a number, a vector or None.

    Example:
        >>> import caim
        >>> left = caim.Array.locator(position=(0, 0))
        >>> right = caim.Array.locator(position=(8, 0), orientation=180)
        >>> angles = [Angles(45, std=1), Angles(-45, std=1)]
        >>> caim.locate([left, right], angles, region=((0, 8), (0, 6))).position.round(1)
        array([4., 4., 0.])
    """

    __slots__ = ("_given", "_reports")

    def __init__(
        self, azimuth: ArrayLike, elevation: ArrayLike | None = None, std: ArrayLike | None = None
    ) -> None:
        if azimuth is None:
            raise TypeError("azimuth must be degrees; for nothing heard, pass None for the Angles")
        self._given = tuple(map(_checked, (azimuth, elevation, std), _LIMITS))
        azimuths, elevations, stds = (
            own.tolist() if isinstance(own, np.ndarray) else [math.nan if own is None else own]
            for own in self._given
        )
        count = len(azimuths)
        elevations *= count if elevation is None else 1
        stds *= count if len(stds) == 1 else 1
        if not len(elevations) == len(stds) == count:
            what = "std" if len(elevations) == count else "elevation"
            raise ValueError(f"got {count} azimuth(s); give one {what} for each")
        reports = zip(azimuths, elevations, stds, strict=True)
        self._reports = [own for own in reports if not math.isnan(own[0])]
        if len(self._reports) > MOST_REPORTS:
            raise ValueError(
                f"{count} azimuths exceed the limit of {MOST_REPORTS} sources in a frame; angles "
                "at several times are frames of their own, as for caim.track"
            )

    @classmethod
    def _of(cls, reports: Iterable[Report]) -> Angles:
        """From reports that are checked already."""
        angles = object.__new__(cls)
        angles._reports, angles._given = list(reports), ()
        return angles

    def _column(self, at: int) -> Any:
        if self._given:
            return self._given[at]
        values = np.array([own[at] for own in self._reports])
        return None if at and np.isnan(values).all() else values

    @property
    def azimuth(self) -> float | Floats:
        return self._column(0)

    @property
    def elevation(self) -> float | Floats | None:
        return self._column(1)

    @property
    def std(self) -> float | Floats | None:
        return self._column(2)

    def __len__(self) -> int:
        return len(self._reports)

    def __repr__(self) -> str:
        values = {name: getattr(self, name) for name in _LIMITS}
        given = (f"{k}={np.asarray(v).tolist()}" for k, v in values.items() if v is not None)
        return f"Angles({', '.join(given)})"


def _checked(value: Any, what: str) -> float | Floats | None:
    low, high = _LIMITS[what]
    if value is None or (isinstance(value, float) and not (value < low or value > high)):
        return value
    given = np.asarray(value)
    if given.dtype.kind == "O" and given.ndim == 1:
        given = np.array([math.nan if each is None else each for each in given])
    if given.dtype.kind not in "fiu" or given.ndim > 1:
        raise TypeError(f"{what} must be degrees, as one number or a flat list, not {value!r:.60}")
    if (wrong := given[(given < low) | (given > high)]).size:
        raise ValueError(f"{what} must be degrees between {low:g} and {high:g}, not {wrong[0]:g}")
    if not given.ndim:
        return float(given)
    values = given.astype(float)
    values.flags.writeable = False
    return values
