"""Quadratic unconstrained binary optimisation problems."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields
from decimal import Decimal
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
        """Make the energy x'Qx + constant.

        Args:
            Q: A square matrix of any symmetry: an array, nested lists, a DataFrame or
                scipy.sparse. Real numbers of any type are rounded to double precision.
            constant: The energy with every variable off.

        Returns:
            A problem with one variable for each row.

        Example:
            >>> Qubo.from_matrix([[-1, 4], [0, -2]], constant=0.5).energy([1, 1])
            1.5
        """
        if isinstance(Q, Mapping):
            raise TypeError("Q must be a matrix; for a dict use from_bqm(dimod.BQM.from_qubo(Q))")
        if hasattr(Q, "vartype"):
            raise TypeError("Q must be a matrix; for a dimod model use Qubo.from_bqm")
        if np.ma.is_masked(Q):
            raise ValueError("Q has masked entries; say what they are, as by Q.filled(0)")
        is_sparse = hasattr(Q, "tocoo")
        matrix: Any = Q if is_sparse else np.asarray(Q)
        if matrix.dtype.kind == "O" and not is_sparse:
            matrix = _from_objects(matrix, "Q")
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
        return cls(_general(as_energy(constant, "constant"), size, rows, columns, values))

    @classmethod
    def from_bqm(cls, bqm: Any) -> Qubo:
        """Convert a dimod model. Needs the dimod extra.

        Args:
            bqm: A BinaryQuadraticModel of either vartype; a spin of +1 becomes 1.

        Returns:
            A problem of the same energies, whose `labels` are the model's variables.

        Example:
            >>> import dimod
            >>> qubo = Qubo.from_bqm(dimod.BQM.from_ising({"a": 1}, {("a", "b"): -2}))
            >>> qubo.labels, qubo.energy([0, 0])
            (('a', 'b'), -3.0)
        """
        dimod = require("dimod", "dimod", "Qubo.from_bqm")
        if not isinstance(bqm, dimod.BinaryQuadraticModel):
            raise TypeError(f"expected a dimod.BinaryQuadraticModel, not {type(bqm).__name__}")
        labels = tuple(bqm.variables)
        # A view in the other vartype hands out its terms one at a time, unlike its model.
        if type(bqm.data).__name__ == "VartypeView":
            bqm = bqm.spin if bqm.vartype is dimod.BINARY else bqm.binary
        linear, (rows, columns, weights), offset = bqm.to_numpy_vectors(list(labels))
        linear, weights = (_from_objects(each, "the model") for each in (linear, weights))
        offset = as_energy(offset, "the model's offset")
        if bqm.vartype is dimod.SPIN:
            touching = sum(np.bincount(ends, weights, len(labels)) for ends in (rows, columns))
            offset += weights.sum() - linear.sum()
            linear, weights = 2 * (linear - touching), 4 * weights
        return cls(_from_terms(offset, linear, (rows, columns, weights)), labels=labels)

    def __reduce__(self) -> tuple[Any, ...]:
        # A joint fit keeps its structure, so that its copy is as small and anneals alike.
        recipe = self._problem.recipe or (None, self._problem.terms())
        return _restore, (*recipe, *(getattr(self, field.name) for field in fields(self)[1:]))

    @property
    def size(self) -> int:
        """The number of variables."""
        return self._problem.size

    def __repr__(self) -> str:
        weights = "" if self.gamma is None else f", gamma={self.gamma:.3g}, mu={self.mu:.3g}"
        return f"Qubo({self.size} variables{weights})"

    def energy(self, x: ArrayLike) -> float:
        """Score a state.

        Args:
            x: A zero or a one for each variable.

        Returns:
            The exact energy, constant included.

        Example:
            >>> Qubo.from_matrix([[-1, 4], [0, -2]]).energy([0, 1])
            -2.0
        """
        return self._problem.energy(as_state(x, self.size))

    def to_dense(self) -> tuple[Floats, Floats, float]:
        """Write the energy out in the paper's form.

        Returns:
            (b, W, constant), where energy = constant - b.x - x'Wx and W has a zero diagonal.

        Example:
            >>> b, W, constant = Qubo.from_matrix([[-1, 4], [0, -2]]).to_dense()
            >>> b.tolist(), W.tolist()
            ([1.0, 2.0], [[0.0, -2.0], [-2.0, 0.0]])
        """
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
        """Convert for dimod's samplers. Needs the dimod extra.

        Returns:
            A binary BinaryQuadraticModel of the same energies.

        Example:
            >>> float(Qubo.from_matrix([[-1, 4], [0, -2]]).to_bqm().energy({0: 1, 1: 1}))
            1.0
        """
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


def _restore(maker: str | None, arguments: tuple[Any, ...], *attributes: Any) -> Qubo:
    make: Any = _from_terms if maker is None else getattr(_core.Qubo, maker)
    return Qubo(make(*arguments), *attributes)


def _from_objects(values: Any, what: str) -> Floats:
    """Floats from an array that may hold Python numbers. `astype` alone would also parse text."""
    if values.dtype.kind == "O":
        for kind in set(map(type, values.flat)):
            if not issubclass(kind, numbers.Real | Decimal | np.bool_):
                raise TypeError(f"{what} must hold real numbers, not {kind.__name__}")
    try:
        return np.asarray(values, float)
    except OverflowError:
        raise ValueError(f"{what} holds a number beyond 1e308; scale it down") from None


def as_energy(value: object, what: str) -> float:
    """Check one number of any type that a coefficient may have."""
    return as_finite(float(value) if isinstance(value, Decimal) else value, what)


def _from_terms(constant: float, linear: Floats, pairs: tuple[Any, Any, Floats]) -> _core.Qubo:
    each = np.arange(len(linear), dtype=pairs[0].dtype)
    entries = map(np.concatenate, zip((each, each, linear), pairs, strict=True))
    return _general(constant, len(linear), *entries)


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
