"""The position QUBO: each array's sparse fit, tied to one-hot position variables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from caim import _core
from caim._types import Flags, Floats, Integers
from caim.fit.hearing import Hearing
from caim.geometry import wavenumber
from caim.position.views import View
from caim.qubo import Qubo

NO_ATOM = 2**32 - 1
# Bins beyond the strongest so many could not repay their cost, and get no variable.
MOST_ATOMS = 2000


@dataclass(frozen=True)
class Atoms:
    """One array's variables: a manifold per band, and (N,) each candidate's atom."""

    hearing: Hearing
    fronts: Floats
    manifolds: list[_core.Manifold]
    of_candidate: Integers


def atoms_of(hearing: Hearing, view: View) -> Atoms:
    """The view's strongest bins as atoms, the strongest first."""
    kept = np.argsort(-view.beams, kind="stable")[:MOST_ATOMS]
    atom_of_bin = np.full(len(view.beams), NO_ATOM, dtype=np.uint32)
    atom_of_bin[kept] = np.arange(len(kept))
    fronts = view.fronts[kept]
    manifolds = [
        _core.Manifold(hearing.array.offsets, fronts, wavenumber(band.frequency))
        for band in hearing.bands
    ]
    return Atoms(
        hearing, fronts, manifolds, np.where(view.visible, atom_of_bin[view.bins], NO_ATOM)
    )


def position_objective(
    atoms: Sequence[Atoms], gamma: Floats, reward: float, allowed: Flags
) -> Qubo:
    """The variables are each array's atoms in turn, then the `allowed` candidates."""
    blocks = [
        (own.hearing.terms(own.manifolds), weight, np.ones(len(own.fronts)))
        for own, weight in zip(atoms, gamma, strict=True)
    ]
    maps = [own.of_candidate[allowed].astype(np.uint32) for own in atoms]
    return Qubo(_core.Qubo.positioned(blocks, maps, [reward] * len(atoms)))


def read_choice(atoms: Sequence[Atoms], allowed: Flags, state: Flags) -> tuple[int, Flags] | None:
    """The candidate that a state chose, and the arrays whose atom for it is on."""
    *supports, positions = np.split(state, np.cumsum([len(own.fronts) for own in atoms]))
    chosen = np.flatnonzero(allowed)[positions]
    if not len(chosen):
        return None
    members = np.array(
        [
            np.isin(own.of_candidate[chosen], np.flatnonzero(on))
            for own, on in zip(atoms, supports, strict=True)
        ]
    )
    # Another solver may break the one-hot rule.
    best = members.sum(axis=0).argmax()
    return int(chosen[best]), members[:, best]
