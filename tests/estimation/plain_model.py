"""docs/method.md in plain NumPy, for level lines of four elements that hear far sources."""

import re
from pathlib import Path

import numpy as np
from reference import CARRIER, LIGHT
from scipy.optimize import minimize_scalar

from caim import _core

MODEL = _core.model_parameters()
_TEXT = (Path(__file__).parents[2] / "rust/core/src/constants.rs").read_text(encoding="utf-8")
CHOSEN = {name: float(x) for name, x in re.findall(r"const (\w+): \w+ = ([\d.e_-]+);", _TEXT)}


def fall(squared_deviations):
    return (1 + squared_deviations / (2 * CHOSEN["TAIL"])) ** -CHOSEN["TAIL"]


def density(peak, rays, turn=0.0, cell=0.0):
    """One of the core's peaks at (N, 4) rays, with square radians of mounting error and of blur."""
    root, centre = np.array(peak["root"]), np.array(peak["centre"])
    own = centre[:3] / max(np.linalg.norm(centre[:3]), 1)
    across, along = root[:, :3], root[:, :3] @ own
    spread = np.eye(4) + turn * (across @ across.T - np.outer(along, along))
    spread += cell * across @ across.T
    height = max(peak["height"] / np.linalg.det(spread) ** 0.5, 1)
    spread += np.outer(along, along) * (turn + cell) ** 2 * (turn + cell > CHOSEN["WIDE_TURN"])
    offsets = (rays - centre) @ root.T
    distances = np.einsum("ni,ij,nj->n", offsets, np.linalg.inv(spread), offsets)
    return peak["weight"] * height * fall(distances)


class Line:
    """One array's evidence, from (4, T) snapshots of a clear source."""

    def __init__(self, array, snapshots, noise=None, is_cluster=False):
        self.axis = np.linalg.svd(array.offsets)[2][0]
        self.phases = 2 * np.pi * CARRIER / LIGHT * array.offsets @ self.axis
        self.covariance, count = snapshots @ snapshots.conj().T, snapshots.shape[1]
        start = max(np.linspace(-1, 1, 41), key=self.beam)
        limits = {"bounds": (start - 0.1, start + 0.1), "options": {"xatol": 1e-9}}
        self.cosine = minimize_scalar(lambda u: -self.beam(u), **limits).x
        steering, power = np.exp(1j * self.phases * self.cosine), self.beam(self.cosine)
        total, spare = np.trace(self.covariance).real, 2.5

        # The response that follows the path's waveform, and what is left of it.
        response = steering.conj() * (self.covariance @ steering) / np.sqrt(4 * power)
        coherent = np.sum(np.abs(response - response.mean()) ** 2)
        changing = total - power - coherent
        noise = noise or np.linalg.eigvalsh(self.covariance)[:3].mean() / (count - 1)
        fading = changing - 3 * noise * (count - 1)
        noise = min(noise, changing / (3 * (count - 1)))
        phases = np.sum(np.abs(response - np.abs(response)) ** 2)
        coherent = min(coherent, 2 * phases / CHOSEN["UNEVEN_LEVEL"])
        lasting = max(coherent - noise * (spare + spare**0.5), 0)
        signal = power - noise * (count - 1)
        fading = max(fading, 0) / (1 if is_cluster else np.sqrt(count))
        share, fading = (x / (signal + CHOSEN["SATURATION"] * x) for x in (lasting, fading))
        scatter = MODEL["per_residual"] * share + MODEL["per_fading"] * fading
        loss = noise * power / signal**2 + scatter * (1 / spare + MODEL["unaveraged"])
        self.variance = loss / (2 * self.phases.var())
        self.height = np.sqrt(1 + 2 / (np.pi * self.variance))
        self.stretch = MODEL["stretch"] ** 2 * scatter / (1 + scatter) * self.cosine**2

        rival = MODEL["unexplained"] * (noise + lasting * (1 / spare + MODEL["rival_share"]))
        self.missed = 1 / (1 + (power / rival) ** MODEL["path_preference"])
        mismatch = lasting * 4 / spare / total
        self.imperfect = mismatch / (mismatch + MODEL["mismatch"])

    def beam(self, cosine):
        steering = np.exp(1j * self.phases * cosine)
        return (steering.conj() @ self.covariance @ steering).real / 4

    def direct(self, cosines, turn, cell):
        variance = self.variance + self.stretch + turn * (1 - self.cosine**2) + cell
        height = self.height * np.sqrt(self.variance / variance)
        return (1 - self.missed) * height * fall((cosines - self.cosine) ** 2 / variance)

    def scattered(self, cosines):
        half = int(np.ceil(2 / CHOSEN["COARSEST_COSINE"]))
        grid = np.linspace(-1, 1, 2 * half + 1)
        power = np.array([self.beam(u) for u in grid])
        power -= power.min() + CHOSEN["SPECTRUM_FLOOR"] * (power.mean() - power.min())
        centre, window = grid[power.argmax()], 8 * MODEL["spectrum_window"] ** 2
        for _ in range(int(CHOSEN["MEAN_SHIFTS"])):
            weights = power.clip(0) * (1 - (grid - centre) ** 2 / window).clip(0) ** 4
            variance = MODEL["per_spread"] * np.average((grid - centre) ** 2, weights=weights)
            centre = np.average(grid, weights=weights)
        peak = np.sqrt(1 + 2 / (np.pi * variance)) * fall((cosines - centre) ** 2 / variance)
        return (1 - MODEL["stray"]) * peak + MODEL["stray"]


def _candidates(step):
    """(N, 4) the rays to the bearings -180 + step * i, and the variance of each one's cell."""
    bearings = np.radians(np.arange(-180, 180, step))
    rays = np.c_[np.cos(bearings), np.sin(bearings), np.zeros((len(bearings), 2))]
    return rays, CHOSEN["CELL_VARIANCE"] * np.radians(step) ** 2


def _usual_turn(lines):
    imperfect = max(np.median([own.imperfect for own in lines]), CHOSEN["LEAST_DOUBT"])
    odds = MODEL["misaligned"] * imperfect
    return MODEL["mounting"] ** 2 * odds / (1 + odds)


def objective(arrays, csi, step, gamma, mu):
    """For one source in snapshots: the energy of (P, N) atoms and (N,) sources."""
    lines = [Line(array, own) for array, own in zip(arrays, csi, strict=True)]
    (rays, cell), turn = _candidates(step), _usual_turn(lines)
    direct = [own.direct(rays[:, :3] @ own.axis, turn, cell) for own in lines]
    scattered = [own.scattered(rays[:, :3] @ own.axis) for own in lines]
    priors = [(MODEL[f"blocked_if_{site}"], 1) for site in ("clear", "obstructed")]
    priors.append((1, MODEL["hidden"] * CHOSEN["LEAST_DOUBT"]))
    return _one_source(direct, scattered, [own.missed for own in lines], priors, gamma, mu)


def gated_objective(evidence, priors, step, gamma, mu):
    """The same from the peaks that the core finds behind its gate, which has a test of its own."""
    (rays, cell), (mountings, blockages) = _candidates(step), priors
    (_, exact), (usual, misaligned) = mountings[:2]
    turn = usual * misaligned / (exact + misaligned)
    direct = [sum(density(peak, rays, turn, cell) for peak in own["direct"]) for own in evidence]
    scattered = [sum(density(p, rays) for p in own["scattered"]) + own["stray"] for own in evidence]
    return _one_source(direct, scattered, [own["missed"] for own in evidence], blockages, gamma, mu)


def time_divided_objective(arrays, csi, senders, step, gamma, mu):
    """The same for three sources, where `senders` names that of each array's every snapshot."""
    (rays, cell), direct = _candidates(step), []
    noises = [np.linalg.eigvalsh(own @ own.conj().T)[0] / (own.shape[1] - 3) for own in csi]
    turn = _usual_turn(list(map(Line, arrays, csi, noises)))
    for array, own, labels, noise in zip(arrays, csi, senders, noises, strict=True):
        lines = [Line(array, own[:, labels == label], noise, True) for label in range(3)]
        direct.append([line.direct(rays[:, :3] @ line.axis, turn, cell) for line in lines])
    odds = np.sum(direct, axis=1) * (1 / MODEL["blocked_among_several"] - 1)
    gains = gamma * np.log(np.maximum(odds, CHOSEN["UNHEARD"]))
    costs = np.full(len(rays), MODEL["source_cost"] * gains.clip(0).sum(axis=0).max())
    return _energy(gains, np.argmax(direct, axis=1), costs, 0, mu)


def _one_source(direct, scattered, missed, priors, gamma, mu):
    def terms(blocked):
        unheard = (blocked + (1 - blocked) * np.array(missed)[:, None]) * scattered
        return (1 - blocked) * np.array(direct), unheard

    heard, unheard = terms(max(priors, key=lambda b: b[1] * sum(terms(b[0])).prod(axis=0).sum())[0])
    gains = gamma * np.log(np.maximum(heard / unheard, CHOSEN["UNHEARD"]))
    costs = -gamma * np.log(scattered).sum(axis=0)
    costs -= costs.max() + gamma
    crowding = CHOSEN["STRICTNESS"] * (gains.clip(0).sum(axis=0) - costs).max()
    return _energy(gains, 0 * gains, costs, crowding, mu)


def _energy(gains, paths, costs, crowding, mu):
    def energy(atoms, sources):
        paid = gains.clip(0)
        total = costs @ sources + crowding * sources.sum() * (sources.sum() - 1) / 2
        total += (atoms * (mu * (paid + 1) * (1 - sources) - gains)).sum()
        for own, path, on in zip(paid, paths, atoms, strict=True):
            shared = np.minimum.outer(own[on], own[on]) * np.equal.outer(path[on], path[on])
            total += CHOSEN["STRICTNESS"] * np.triu(shared, 1).sum()
        return total

    return energy
