"""Quadratic unconstrained binary optimisation problems."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from caim import _core
from caim._checks import as_finite, ensure_fits
from caim._types import Flags, Floats
from caim.errors import require

# Peak use while a matrix is converted, and while one is searched.
BYTES_PER_COUPLING = 64
BYTES_PER_VARIABLE = 200


@dataclass(frozen=True, eq=False, repr=False)
class Qubo:
    """An immutable energy over binary variables. Make one by `from_matrix` or `caim.build_qubo`.

    Attributes:
        gamma, mu: The weights that `build_qubo` used.
        angles: From `build_qubo`, the N own angles of each array's block of variables.
        labels: From `from_bqm`, the model's variable for each of ours.
    """

    _problem: _core.Qubo
    gamma: float | None = None
    mu: float | None = None
    angles: Floats | None = None
    labels: tuple[Hashable, ...] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self._problem, _core.Qubo):
            raise TypeError("make a Qubo with Qubo.from_matrix(Q) or caim.build_qubo(...)")

    @classmethod
    def from_matrix(cls, Q: Any, constant: float = 0.0) -> Qubo:
        """The energy x'Qx + constant, for a square dense or scipy.sparse matrix of any symmetry."""
        is_sparse = hasattr(Q, "tocoo")
        matrix: Any = Q if is_sparse else np.asarray(Q)
        if matrix.dtype.kind not in "fiub":
            raise TypeError(f"Q must hold real numbers, not {matrix.dtype}")
        if matrix.shape == (0,):
            matrix = np.zeros((0, 0))
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"Q must be a square matrix, not of shape {matrix.shape}")
        size = matrix.shape[0]
        ensure_fits(
            BYTES_PER_VARIABLE * size + BYTES_PER_COUPLING * matrix.size,
            f"a matrix of {size:,} variables and {matrix.size:,} stored entries",
            "use fewer variables, or a scipy.sparse matrix if most entries are zero",
        )
        if is_sparse:
            entries = matrix.tocoo()
            rows, columns, values = entries.row, entries.col, entries.data
        else:
            present = matrix != 0
            rows, columns = (each[present] for each in np.indices(matrix.shape, np.uint32))
            values = matrix[present]
        return cls(_general(as_finite(constant, "constant"), size, rows, columns, values))

    @classmethod
    def from_bqm(cls, bqm: Any) -> Qubo:
        """Convert a dimod BinaryQuadraticModel; a spin of +1 becomes 1. Needs the dimod extra."""
        dimod = require("dimod", "dimod", "Qubo.from_bqm")
        if not isinstance(bqm, dimod.BinaryQuadraticModel):
            raise TypeError(f"expected a dimod.BinaryQuadraticModel, not {type(bqm).__name__}")
        labels = tuple(bqm.variables)
        binary = dimod.BinaryQuadraticModel(bqm, dtype=np.float64)
        binary.change_vartype(dimod.BINARY, inplace=True)
        linear, (rows, columns, weights), offset = binary.to_numpy_vectors(list(labels))
        each = np.arange(len(labels))
        entries = (np.r_[each, rows], np.r_[each, columns], np.r_[linear, weights])
        return cls(_general(float(offset), len(labels), *entries), labels=labels)

    @property
    def size(self) -> int:
        """The number of variables."""
        return self._problem.size

    def __repr__(self) -> str:
        weights = "" if self.gamma is None else f", gamma={self.gamma:.3g}, mu={self.mu:.3g}"
        return f"Qubo({self.size} variables{weights})"

    def energy(self, x: ArrayLike) -> float:
        """The exact energy of a state of zeros and ones, constant included."""
        return self._problem.energy(as_state(x, self.size))

    def to_dense(self) -> tuple[Floats, Floats, float]:
        """(b, W, constant), where energy = constant - b.x - x'Wx and W has a zero diagonal."""
        ensure_fits(
            8 * self.size**2 + 32 * self._problem.couplings,
            f"a dense matrix of {self.size:,} variables",
            "anneal the Qubo as it is, or build it with a coarser step",
        )
        constant, linear, (rows, columns, weights) = self._problem.terms()
        dense = np.zeros((self.size, self.size))
        dense[rows, columns] = dense[columns, rows] = weights / -2
        return -linear, dense, constant

    def to_bqm(self) -> Any:
        """The same energy as a binary dimod BinaryQuadraticModel. Needs the dimod extra."""
        dimod = require("dimod", "dimod", "Qubo.to_bqm")
        ensure_fits(
            BYTES_PER_COUPLING * self._problem.couplings,
            f"a BinaryQuadraticModel of {self.size:,} variables",
            "use a coarser step",
        )
        constant, linear, pairs = self._problem.terms()
        return dimod.BinaryQuadraticModel.from_numpy_vectors(
            linear, pairs, constant, dimod.BINARY, variable_order=self.labels or None
        )


def _general(
    constant: float, size: int, rows: ArrayLike, columns: ArrayLike, values: ArrayLike
) -> _core.Qubo:
    i, j = (np.ascontiguousarray(each, np.uint32) for each in (rows, columns))
    return _core.Qubo.general(constant, size, i, j, np.ascontiguousarray(values, float))


def as_state(x: ArrayLike, size: int) -> Flags:
    """Check a state."""
    state = np.asarray(x)
    if state.shape != (size,):
        raise ValueError(f"a state needs shape ({size},), one entry a variable, not {state.shape}")
    on = state == 1
    if not (on | (state == 0)).all():
        raise ValueError("a state holds only 0 and 1; convert spins by (s + 1) // 2")
    return on
