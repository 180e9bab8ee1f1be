"""The immutable results of `estimate` and `locate`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from caim._types import Flags, Floats
from caim.arrays import Array
from caim.errors import warn
from caim.observations import Live, names_of
from caim.plan import RayPath
from caim.region import Region

# The squared Mahalanobis distance that holds 95 % of a Gaussian, by its dimensions.
CHI_SQUARE_95 = {1: 3.841, 2: 5.991, 3: 7.815}
# Degrees rms of a bearing that is uniform over the circle.
# In a large site most locators hear nothing of a tag, and a repr does not list them all.
MOST_NAMED = 8
UNIFORM_STD = 360 / 12**0.5
Kind = TypeVar("Kind", bound="_Result")


def read_only(values: ArrayLike) -> Floats:
    """As an array that cannot be changed."""
    array = np.asarray(values)
    array.flags.writeable = False
    return array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Result:
    method: str
    detected: bool
    angles: Floats
    own_angles: Floats
    agree: Flags
    names: tuple[str, ...]
    warnings: tuple[str, ...]
    direct: bool = False
    power: float = math.nan

    def __post_init__(self) -> None:
        for value in vars(self).values():
            for part in value if isinstance(value, tuple) else (value,):
                if isinstance(part, np.ndarray):
                    part.flags.writeable = False

    @classmethod
    def _of(cls: type[Kind], **values: Any) -> Kind:
        """From every field, with arrays that are read-only already. It saves a tenth of a fix."""
        result = object.__new__(cls)
        vars(result).update(values)
        return result

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickled arrays are writeable again.
        vars(self).update(state)
        self.__post_init__()

    @property
    def disagreeing(self) -> tuple[int, ...]:
        """Indices of the arrays that do not agree with the answer."""
        return tuple(np.flatnonzero(~self.agree).tolist())

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON, with None in place of NaN and infinity."""
        return {f.name: plain(getattr(self, f.name)) for f in fields(self) if f.repr}

    def _describe(self, answer: str, others: list[str]) -> str:
        parts = [answer, f"{self.agree.sum()} of {len(self.agree)} arrays agree"]
        if 0 < len(self.disagreeing) <= MOST_NAMED:
            parts[-1] += f" (not {', '.join(self.names[i] for i in self.disagreeing)})"
        if others:
            parts.append(f"ambiguous with {', '.join(others)}")
        shown = parts if self.detected else ["no detection"]
        return f"{type(self).__name__}({', '.join(shown)}, method={self.method!r})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate(_Result):
    """A far-field bearing. Angles are in degrees; per-array values are NaN for a dead array.

    Attributes:
        bearing: Counter-clockwise from +x, in [0, 360).
        std: Standard deviation of `bearing`. Without a detection it is that of a uniform
            circle, 104. It is NaN for a method that has no error model.
        detected: False where noise alone could explain the data. `bearing` is then only the
            best guess.
        direct: Whether the answer is a direct path, which some array hears. Otherwise it is
            the centre of the scattered power.
        elevation: Above the horizon: fitted where the arrays can tell it, or else as assumed.
        elevation_std: Its standard deviation; NaN where it was assumed.
        power: The source's share of the power that an array receives, on average.
        angles: (P,) the direct path in each array's own frame, in [-180, 180).
        own_angles: (P,) the angle that each array measures by itself.
        agree: (P,) whether each array hears the source at `bearing`.
        support: Per array, the own angles of the atoms or peaks that the method chose.
        ambiguities: Other bearings that fit as well, through mirroring or aliasing.
        names: The arrays' names, or their indices as text.
        warnings: What was dropped or needs care; each was also issued as a `CaimWarning`.
        method: The method's name.
    """

    bearing: float
    std: float
    support: tuple[Floats, ...]
    ambiguities: tuple[float, ...]
    elevation: float = math.nan
    elevation_std: float = math.nan

    @classmethod
    def _unheard(cls, method: str, names: tuple[str, ...], *notes: str) -> "Estimate":
        shared, support = _unheard(method, names, notes), (np.empty(0),) * len(names)
        return cls(bearing=math.nan, std=UNIFORM_STD, support=support, **shared)

    @property
    def candidates(self) -> tuple[float, ...]:
        """`bearing`, then its ambiguities."""
        return (self.bearing, *self.ambiguities)

    def __repr__(self) -> str:
        spread = "" if math.isnan(self.std) else f" +/- {self.std:.2g}"
        others = [f"{bearing:.2f}" for bearing in self.ambiguities]
        return self._describe(f"bearing={self.bearing:.2f}{spread} deg", others)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fix(_Result):
    """A position. Lengths are in metres and angles in degrees.

    `detected`, `direct`, `power`, `agree`, `own_angles`, `names`, `warnings` and `method` are as
    in `Estimate`.

    Attributes:
        position: (3,) x, y and z.
        covariance: (3, 3), with a zero row and column where the height was given. NaN for a
            method that has no error model.
        angles: (P,) the azimuth of `position` in each array's own frame, in [-180, 180).
        residuals: (P,) the angle between that direction and the one the array measures.
        ambiguities: Other positions that fit about as well.
        region: (3, 2) the limits searched.
        paths: With a plan, the direct rays and the reflections that the answer rests on.
    """

    position: Floats
    covariance: Floats
    residuals: Floats
    ambiguities: tuple[Floats, ...]
    region: Floats = field(repr=False)
    paths: tuple[RayPath, ...] = field(default=(), repr=False)

    @classmethod
    def _unheard(cls, method: str, names: tuple[str, ...], region: Region, *notes: str) -> "Fix":
        shared, nowhere = _unheard(method, names, notes), np.full(3, np.nan)
        return cls(
            position=nowhere, covariance=region.uniform_covariance, residuals=shared["angles"],
            region=region.limits, **shared,
        )  # fmt: skip

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON, with None in place of NaN and infinity."""
        paths = {"paths": [path.to_dict() for path in self.paths]} if self.paths else {}
        return super().to_dict() | paths

    @property
    def std(self) -> float:
        """The root-mean-square position error that `covariance` implies."""
        return math.sqrt(np.trace(self.covariance))

    def __repr__(self) -> str:
        spread = "" if math.isnan(self.std) else f" +/- {self.std:.2g}"
        others = [_point(other) for other in self.ambiguities]
        return self._describe(f"position={_point(self.position)}{spread} m", others)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """What the arrays hear round the horizon.

    Attributes:
        bearings: (N,) degrees, from 0.
        beams: (P, N) the share of each array's power in its beam, over all delays; NaN for a
            locator.
        gated_beams: (P, N) the same for the first arrival alone.
        log_likelihood: (N,) of one source at each bearing, over that of no source in particular.
    """

    bearings: Floats
    beams: Floats
    gated_beams: Floats
    log_likelihood: Floats


@dataclass(frozen=True, eq=False)
class LikelihoodMap:
    """The likelihood of one source over a region.

    Attributes:
        x, y, z: The centres of the cells along each axis, in metres.
        log_likelihood: (len(x), len(y), len(z)) of a source in each cell, over that of no source in
            particular.
    """

    x: Floats
    y: Floats
    z: Floats
    log_likelihood: Floats

    @property
    def probability(self) -> Floats:
        """The chance of each cell, if all were equally likely beforehand."""
        odds = np.exp(self.log_likelihood - self.log_likelihood.max())
        return odds / odds.sum()


def delivered(
    results: list[Kind], live: Sequence[Live], arrays: Sequence[Array], notes: list[str]
) -> list[Kind]:
    """The live arrays' results for all the arrays, with notes on the input. Issues the warnings."""

    def completed(result: Kind) -> Kind:
        values: dict[str, Any] = {"names": names_of(arrays), "warnings": (*notes, *result.warnings)}
        for key, dead in _FOR_DEAD_ARRAYS.items():
            if hasattr(result, key):
                own = dict(zip((each.index for each in live), getattr(result, key), strict=True))
                spread = [own.get(index, dead) for index in range(len(arrays))]
                values[key] = tuple(spread) if key == "support" else np.array(spread)
        return replace(result, **values)

    if notes or [each.index for each in live] != [*range(len(arrays))]:
        results = list(map(completed, results))
    for note in dict.fromkeys(notes + [note for each in results for note in each.warnings]):
        warn(note)
    return results


_FOR_DEAD_ARRAYS = dict.fromkeys(("angles", "own_angles", "residuals"), np.nan) | {
    "agree": False,
    "support": np.empty(0),
}


def _unheard(method: str, names: tuple[str, ...], notes: tuple[str, ...]) -> dict[str, Any]:
    angles = np.full(len(names), np.nan)
    return {
        "method": method, "detected": False, "angles": angles, "own_angles": angles,
        "agree": angles > 0, "ambiguities": (), "names": names, "warnings": notes,
    }  # fmt: skip


def _point(point: Floats) -> str:
    return f"({', '.join(f'{value:.2f}' for value in point)})"


def plain(value: Any) -> Any:
    """As JSON takes it, with None in place of NaN and infinity."""
    if isinstance(value, dict):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
