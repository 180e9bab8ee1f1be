from collections.abc import Sequence
from typing import Any, Protocol, final

import numpy as np
from numpy.typing import NDArray

from caim._types import Complexes, Flags, Floats, Integers

__all__ = [
    "Found",
    "Hunt",
    "Manifold",
    "Qubo",
    "Site",
    "Tracker",
    "Walk",
    "__version__",
    "align_locators",
    "aligned_tones",
    "anneal",
    "avx2_enabled",
    "first_arrival",
    "gate",
    "is_sound",
    "model_parameters",
    "packet_flips",
    "parse_rows",
    "phase_jumps",
    "scan",
    "spectrum_peaks",
    "thresholds",
]
__version__: str

# One array's bands, gamma and atom costs.
_Block = tuple[Sequence[tuple[Manifold, Complexes]], float, Floats]

@final
class Manifold:
    def __new__(cls, elements: Floats, wavefronts: Floats, wavenumber: float) -> Manifold: ...
    def beam_power(self, snapshots: Complexes) -> NDArray[np.float32]: ...

@final
class Qubo:
    @staticmethod
    def general(
        constant: float, size: int, rows: Integers, columns: Integers, values: Floats
    ) -> Qubo: ...
    @staticmethod
    def aligned(blocks: Sequence[_Block], matched: bool, mu: float, shifts: Integers) -> Qubo: ...
    @staticmethod
    def sources(
        blocks: Sequence[tuple[Sequence[float], Sequence[int], Sequence[float], int]],
        costs: Sequence[float],
        weights: tuple[float, float, float],
    ) -> Qubo: ...
    @property
    def recipe(self) -> tuple[str, tuple[Any, ...]] | None: ...
    @property
    def size(self) -> int: ...
    @property
    def couplings(self) -> int: ...
    def energy(self, state: Flags) -> float: ...
    def terms(self) -> tuple[float, Floats, tuple[Integers, Integers, Floats]]: ...

class _Capture(Protocol):
    samples: Complexes
    frequency: Floats

@final
class Site:
    def __new__(
        cls,
        arrays: Sequence[tuple[Any, ...]],
        space: tuple[Any, Any],
        changes: dict[str, float],
        plan: object,
    ) -> Site: ...
    @property
    def footprint(self) -> int: ...
    def solve(
        self,
        captures: Sequence[object],
        count: int | None,
        weights: tuple[float, float],
        stages: tuple[bool, bool],
        solver: int | str | Flags,
    ) -> tuple[Any, ...]: ...
    def qubo(
        self,
        captures: Sequence[object],
        count: int | None,
        weights: tuple[float, float],
        use_delay: bool,
    ) -> Qubo: ...
    def log_likelihood(
        self, captures: Sequence[object], points: Floats, width: float
    ) -> Floats: ...
    def weigh_changes(
        self,
        captures: Sequence[object],
        known: Sequence[float] | None,
        changes: Sequence[tuple[int, float, float]],
        count: int,
    ) -> list[float] | None: ...
    def misfit(self, captures: Sequence[object]) -> list[float] | None: ...
    def evidence(
        self, captures: Sequence[object]
    ) -> tuple[list[dict[str, Any]], list[list[tuple[float, float]]]]: ...

@final
class Tracker:
    def __new__(
        cls,
        space: tuple[Any, Any],
        are_locators: Sequence[bool],
        top_speeds: Sequence[float],
        model: object,
        rules: tuple[int | None, int | None, float | None, int | None],
        seed: int,
    ) -> Tracker: ...
    def update(
        self,
        time: float,
        label: str | None,
        frame: tuple[Site, Sequence[object], Sequence[int]] | None,
        solve: bool,
    ) -> tuple[list[Any], tuple[Any, ...] | None]: ...
    @staticmethod
    def restore(state: bytes) -> Tracker: ...
    @property
    def doubts_plan(self) -> bool: ...
    def forget(self, label: str) -> None: ...
    def finish(self) -> list[Any]: ...
    def surface(self, site: Site, captures: Sequence[object]) -> Floats: ...

_State = tuple[Floats, Floats]

@final
class Walk:
    def __new__(cls, arrays: Sequence[tuple[Any, ...]], limits: Floats, known: Floats) -> Walk: ...
    def unevenness(self) -> list[list[float]]: ...
    def modelled(self, state: _State) -> list[Complexes]: ...
    def angle_errors(self, state: _State) -> list[list[float]]: ...
    def best_cells(self, parameters: Floats, cells: Floats) -> tuple[list[int], list[float]]: ...
    def reseated(self, state: _State) -> Floats: ...
    def equations(self, state: _State, careful: bool) -> tuple[list[Floats], list[float]]: ...
    def adjust(self, state: _State, prior: Floats | None, steps: int, careful: bool) -> _State: ...

def align_locators(
    site: Site, count: int, stops: Sequence[tuple[Sequence[object], Any, float]]
) -> list[Floats]: ...
def aligned_tones(capture: _Capture) -> tuple[list[float], Complexes] | None: ...
def first_arrival(capture: _Capture, radius: float) -> tuple[Complexes, float, float]: ...
def packet_flips(capture: _Capture) -> list[list[int]] | None: ...
def phase_jumps(
    site: Site,
    arrays: Sequence[Sequence[tuple[Complexes, float, float]]],
    place: Floats | None = None,
) -> list[tuple[list[int], float, float]]: ...
def is_sound(samples: object, elements: int, frequencies: int) -> bool: ...
def model_parameters() -> dict[str, float]: ...
def thresholds() -> dict[str, float]: ...
def gate(
    capture: _Capture, radius: float, offsets: Floats | None
) -> list[tuple[Complexes, float, float]]: ...
def anneal(qubo: Qubo, request: dict[str, Any]) -> dict[str, Any]: ...
def avx2_enabled() -> bool: ...
def scan(
    elements: Floats, wavefronts: Floats, wavenumber: float, snapshots: Complexes
) -> NDArray[np.float32]: ...

@final
class Hunt:
    @staticmethod
    def of(
        lines: Floats,
        bearings: Floats,
        heights: Floats,
        limits: Sequence[Sequence[float]] | None,
        changes: dict[str, float],
    ) -> Hunt | None: ...
    @property
    def mass(self) -> float: ...
    def solve(self, count: int | None, solver: int | str) -> list[Found]: ...

@final
class Found:
    @property
    def place(self) -> tuple[list[float], list[list[float]], float, list[list[float]]]: ...
    @property
    def is_detected(self) -> bool: ...
    @property
    def bearing(self) -> tuple[float, float] | None: ...
    @property
    def drift(self) -> tuple[float, float]: ...
    @property
    def turns(self) -> list[tuple[int, float, float]]: ...
    @property
    def legs(self) -> list[list[float]]: ...
    def log_likelihood(self, points: Floats, width: float) -> Floats: ...

def parse_rows(texts: Sequence[str], width: int) -> Floats: ...
def spectrum_peaks(spectra: Floats) -> list[Floats]: ...
