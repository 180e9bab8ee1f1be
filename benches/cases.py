"""Scenes with their truth, from every simulated channel and every public recording."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist

import caim
from caim._types import Floats
from caim.channel import Radios, Room, simulate
from caim.evaluation import Setting
from caim.geometry import SPEED_OF_LIGHT as LIGHT
from caim.geometry import azimuth_of, wrap_angle
from caim.results import CHI_SQUARE_95

# 5 deg and 0.5 dB in each chain, and 1 deg in each orientation.
RADIOS = Radios(response=0)
# Few scatterers and reflections, as in a sparsely furnished room.
PLAIN = {"scatterers": 8, "reflections": 2}
PARTITIONS = (((5, 0), (5, 4)), ((9, 9), (9, 5.5)))


@dataclass(frozen=True)
class Case:
    """`truths` holds bearings, or positions if there is a region."""

    arrays: Sequence[caim.Array]
    csi: Any
    frequency: Any
    truths: Any
    region: Any = None
    calibration: caim.Calibration | None = None

    def estimator(self, **options: Any) -> caim.Estimator:
        site = {"region": self.region, "calibration": self.calibration}
        return caim.Estimator(self.arrays, self.frequency, **site, **options)

    def solve(self, **options: Any) -> Any:
        """The one result of `estimate` or `locate`."""
        return self._call(caim.estimate, caim.locate, options)

    def solve_all(self, **options: Any) -> list[Any]:
        """The results of `estimate_sources` or `locate_sources`."""
        return self._call(caim.estimate_sources, caim.locate_sources, options)

    def _call(self, far: Callable[..., Any], near: Callable[..., Any], options: Any) -> Any:
        solve, place = (far, {}) if self.region is None else (near, {"region": self.region})
        inputs = (self.arrays, self.csi, self.frequency)
        return solve(*inputs, calibration=self.calibration, **place, **options)

    def error(self, result: Any, which: int = 0) -> float:
        """Degrees or metres from one truth."""
        if self.region is None:
            return float(
                np.nan_to_num(abs(wrap_angle(result.bearing - self.truths[which])), nan=180)
            )
        return float(np.nan_to_num(np.linalg.norm(result.position - self.truths[which]), nan=1e3))

    def is_covered(self, result: Any, which: int = 0) -> bool:
        """Whether a truth lies in the 95 % region."""
        if self.region is None:
            return self.error(result, which) <= 1.96 * result.std
        free = result.covariance.diagonal() > 0
        miss = (result.position - self.truths[which])[free]
        distance = miss @ np.linalg.solve(result.covariance[np.ix_(free, free)], miss)
        return bool(distance <= CHI_SQUARE_95[free.sum()])


def of_scene(scene: caim.channel.Scene) -> Case:
    truths = scene.bearings if scene.source is None else scene.sources
    return Case(scene.arrays, scene.csi, scene.frequency, truths, scene.region)


def drawn(count: int, seed: int, **setting: Any) -> Iterator[Case]:
    """Scenes of `caim.evaluation.Setting`: WINNER II, TGn or free space."""
    return (of_scene(Setting(**setting).scene(seed, trial)) for trial in range(count))


def rooms(
    count: int,
    seed: int,
    arrays: int = 4,
    elements: int = 4,
    sources: int = 1,
    radios: Radios | None = RADIOS,
    room: dict[str, Any] | None = None,
    **options: Any,
) -> Iterator[Case]:
    """Each in a geometric room of its own: by default 20 dB and three packets over 40 MHz."""
    for own in range(seed * 100_000, seed * 100_000 + count):
        built = Room(seed=own, **room or {})
        scene = simulate(
            built.arrays(arrays, elements),
            sources=built.places(sources, seed=own),
            scenario=built,
            radios=radios and replace(radios, seed=own),
            seed=own,
            **{"snr": 20, "subcarriers": 30, "snapshots": 3} | options,
        )
        yield of_scene(scene)


def mixtures(count: int, seed: int, sources: int, arrays: int, **options: Any) -> Iterator[Case]:
    """Sources that send at once, heard by 8-element arrays in 200 snapshots over 20 MHz."""
    usual = {"subcarriers": 1, "snapshots": 200, "hopping": True, "bandwidth": 20e6}
    return rooms(count, seed, arrays, 8, sources, **usual | {"sending": "together"} | options)


def unsynchronised(cases: Iterator[Case]) -> Iterator[Case]:
    """The same, with no array's snapshots in step with another's."""
    for number, case in enumerate(cases):
        rng = np.random.default_rng(number)
        orders = [rng.permutation(len(case.frequency)) for _ in case.arrays]
        csi = [own[:, order] for own, order in zip(case.csi, orders, strict=True)]
        yield replace(case, csi=csi, frequency=[case.frequency[order] for order in orders])


def office(
    data: Path, arrays: int, elements: int, megahertz: int, points: range, seed: int = 0
) -> Iterator[Case]:
    """The ray-traced office through imperfect radios: 20 dB and three packets."""
    stored = dict(np.load(data / "rooms" / "office.npz"))
    kept = slice(4 - elements // 2, 4 - elements // 2 + elements)
    tones = slice(32 - megahertz * 2 // 5, 32 + megahertz * 2 // 5)
    hertz, (width, depth, _) = stored["frequency"][tones], stored["size"]
    for point in points:
        rng, listed, csi = np.random.default_rng([seed, point]), [], []
        radios = replace(RADIOS, seed=seed * 1000 + point)
        for index in range(arrays):
            listed.append(radios.mounted(index, array_at(stored["elements"][index, kept])))
            channel = stored["csi"][point, index, kept, tones] * radios.chains(
                index, elements, hertz
            )
            channel /= np.sqrt(np.mean(np.abs(channel) ** 2))
            late = np.outer(hertz - hertz.mean(), rng.uniform(0, radios.timing, 3))
            clean = channel[..., None] * np.exp(2j * np.pi * (rng.random(3) - late))
            csi.append(clean + rng.normal(0, 0.1 / 2**0.5, (*clean.shape, 2)) @ [1, 1j])
        source = stored["source"][point]
        yield Case(listed, csi, hertz, [source], ((0, width), (0, depth), source[2]))


def office_mixtures(data: Path, count: int, seed: int, sources: int) -> Iterator[Case]:
    """As `mixtures` with six arrays, but in the ray-traced office."""
    stored, rng = dict(np.load(data / "rooms" / "office.npz")), np.random.default_rng(seed)
    places, (width, depth, _) = stored["source"], stored["size"]
    for scene in range(count):
        points = rng.choice(len(places), sources, replace=False)
        while sources > 1 and pdist(places[points]).min() < 2:
            points = rng.choice(len(places), sources, replace=False)
        tones, radios = (
            np.sort(rng.integers(24, 40, 200)),
            replace(RADIOS, seed=seed * 1000 + scene),
        )
        hertz, sent = stored["frequency"][tones], rng.normal(size=(sources, 1, 200, 2)) @ [1, 1j]
        arrays, csi = [], []
        for index, elements in enumerate(stored["elements"]):
            arrays.append(radios.mounted(index, array_at(elements)))
            heard = (stored["csi"][points, index][..., tones] * sent).sum(axis=0)
            heard *= radios.chains(index, 8, hertz) * np.exp(2j * np.pi * rng.random(200))
            heard /= np.sqrt(np.mean(np.abs(heard) ** 2))
            csi.append(heard + rng.normal(0, 0.1 / 2**0.5, (*heard.shape, 2)) @ [1, 1j])
        yield Case(arrays, csi, hertz, places[points], ((0, width), (0, depth), places[0, 2]))


def array_at(elements: Floats, **mounting: Any) -> caim.Array:
    """An array from element positions in the room's frame."""
    return caim.Array(elements - elements.mean(axis=0), position=elements.mean(axis=0), **mounting)


def box_round(points: Floats, margin: float) -> list[tuple[float, float]]:
    """The x and y limits of some points, widened."""
    return [(axis.min() - margin, axis.max() + margin) for axis in points.T[:2]]


def _wifi(data: Path, name: str) -> list[tuple[Floats, list[tuple[Floats, Any]], float]]:
    """For each transmitter: its position, its arcs' elements and samples, and the frequency."""
    stored = np.load(data / "wifi" / f"{name}.npz")
    return [
        (
            source,
            [(stored[f"elements_{index}_{a}"], stored[f"csi_{index}_{a}"]) for a in range(10)],
            float(stored["frequency"]),
        )
        for index, source in enumerate(stored["source"])
    ]


def wifi_bearings(data: Path, name: str, parts: int) -> Iterator[Case]:
    """Each arc, cut into `parts` arrays with unrelated phases."""
    rng = np.random.default_rng(0)
    for source, arcs, frequency in _wifi(data, name):
        for elements, csi in arcs:
            cuts = np.array_split(np.arange(len(csi)), parts)
            samples = [csi[cut] * np.exp(2j * np.pi * rng.random()) for cut in cuts]
            truth = float(azimuth_of(source - elements.mean(axis=0)))
            yield Case([array_at(elements[cut]) for cut in cuts], samples, frequency, [truth])


def wifi_positions(data: Path, name: str) -> Iterator[Case]:
    """Each transmitter at its known height, within 3 m of the arcs and all transmitters."""
    sites = _wifi(data, name)
    everything = np.vstack([[source, *(e[0] for e, _ in arcs)] for source, arcs, _ in sites])
    for source, arcs, frequency in sites:
        arrays, csi = [array_at(elements) for elements, _ in arcs], [csi for _, csi in arcs]
        yield Case(arrays, csi, frequency, [source], (*box_round(everything, 3), source[2]))


def bluetooth(
    data: Path, height: Any = 1.0, calibrated: bool = False, parts: int = 1
) -> Iterator[Case]:
    """Each point's packets in `parts`, within 2 m of the arrays. The others calibrate it."""
    stored = dict(np.load(data / "ble" / "breakroom.npz"))
    arrays = [array_at(each) for each in stored["elements"]]
    region = (*box_round(np.vstack(stored["elements"]), 2), height)
    csi, hertz, sources = stored["csi"], stored["frequency"], stored["source"]
    for point, source in enumerate(sources):
        rest, calibration = np.arange(len(sources)) != point, None
        if calibrated:
            known = {"positions": sources[rest], "per_capture": True}
            calibration = caim.calibrate(arrays, csi[rest], hertz[rest], **known)
        for cut in np.array_split(np.arange(csi.shape[-1]), parts):
            yield Case(
                arrays, csi[point][..., cut], hertz[point][cut], [source], region, calibration
            )


def bluetooth_pairs(data: Path) -> Iterator[Case]:
    """Two points 1.5 m or more apart, joined along the snapshots."""
    points = list(bluetooth(data))
    for index, first in enumerate(points):
        for second in points[:index]:
            if np.linalg.norm(first.truths[0] - second.truths[0]) >= 1.5:
                csi = np.concatenate([first.csi, second.csi], axis=-1)
                hertz, truths = (
                    np.r_[first.frequency, second.frequency],
                    first.truths + second.truths,
                )
                yield replace(first, csi=csi, frequency=hertz, truths=truths)


def bluetooth_panels(data: Path) -> Iterator[Case]:
    """The bearing of each point from each panel alone."""
    for case in bluetooth(data):
        for array, csi in zip(case.arrays, case.csi, strict=True):
            truth = float(azimuth_of(case.truths[0] - array.centre))
            yield Case([array], [csi], case.frequency, [truth])


def circles(
    data: Path, packets: int, places: int = 1, headings: bool = True, count: int = 20, seed: int = 0
) -> Iterator[Case]:
    """A Bluetooth circle's bearings from each place, or positions from some drawn at random.

    Without `headings` the circle is taken to face +x, which is up to 38 degrees wrong.
    """
    stored, rng = dict(np.load(data / "ble" / "circle.npz")), np.random.default_rng(seed)
    offsets, every = stored["elements"] - stored["elements"].mean(axis=0), len(stored["receivers"])
    for beacon, source in enumerate(stored["beacons"]):
        drawn = [rng.permutation(every)[:places] for _ in range(count)]
        for chosen in drawn if places > 1 else np.arange(every)[:, None]:
            arrays, csi = [], []
            for at in chosen:
                turn = stored["heading"][at, beacon] * headings
                arrays.append(
                    caim.Array(offsets, position=stored["receivers"][at], orientation=turn)
                )
                heard = stored["csi"][(stored["place"] == at) & (stored["beacon"] == beacon)]
                csi.append(np.hstack(heard[:packets]))
            if places > 1:
                yield Case(arrays, csi, 2.44e9, [np.r_[source[:2], 1.3]], ((-3, 15), (-15, 3), 1.3))
            else:
                yield Case(arrays, csi, 2.44e9, [stored["bearing"][chosen[0], beacon]])


def massive_mimo(data: Path) -> Iterator[Case]:
    """Eight antennas of a line, less the chain phases of captures at other known places."""
    stored = dict(np.load(data / "mamimo" / "line.npz"))
    elements, hertz = stored["elements"], stored["frequency"]
    ranges = np.linalg.norm(stored["truth64"][:, None] - elements, axis=2)[..., None]
    chains = np.hstack(stored["csi64"][:, 28:36] * np.exp(2j * np.pi * hertz / LIGHT * ranges))
    phases = np.exp(1j * np.angle(np.linalg.eigh(chains @ chains.conj().T)[1][:, -1:]))
    array = array_at(elements, field_of_view=(0, 180))
    for csi, source in zip(stored["csi"], stored["truth"], strict=True):
        truth = float(azimuth_of(source - array.centre))
        yield Case([array], [(csi / phases)[..., None]], hertz, [truth])


def intel(data: Path) -> Iterator[Case]:
    """One Intel 5300 at known angles, less the chain phases that the recording's notes give."""
    stored = dict(np.load(data / "intel" / "angles.npz"))
    array = caim.Array(stored["elements"], field_of_view=180)
    chains = np.exp(1j * np.radians([0, 104, -144]))[:, None, None]
    for csi, bearing in zip(stored["csi"], stored["bearing"], strict=True):
        yield Case([array], [csi / chains], stored["frequency"], [bearing])


def techtile(data: Path, every: int = 1) -> Iterator[Case]:
    """Run 2 under 42 ceiling antennas, less the mean chain phases of runs 1 and 3."""
    stored = dict(np.load(data / "techtile" / "rover.npz"))
    elements, sources, hertz = stored["elements"], stored["source"], float(stored["frequency"])
    ranges = np.linalg.norm(sources[:, None] - elements, axis=2)
    chains = stored["csi"] / np.abs(stored["csi"]) * np.exp(2j * np.pi * hertz / LIGHT * ranges)
    known = np.nan_to_num(chains[stored["run"] % 2 == 1])
    phases = np.angle(np.linalg.eigh(known.T @ known.conj())[1][:, -1])
    array = array_at(elements)
    for stop in np.flatnonzero(stored["run"] == 2)[::every]:
        csi, region = stored["csi"][stop] * np.exp(-1j * phases), ((0, 8.4), (0, 4), 0.74)
        yield Case([array], [csi], hertz, [np.r_[sources[stop, :2], 0.74]], region)


def talkers(data: Path) -> Iterator[Case]:
    """One, two or three talkers at once, heard by four microphones."""
    stored = dict(np.load(data / "talkers" / "talkers.npz"))
    for csi, hertz, count in zip(stored["csi"], stored["frequency"], stored["count"], strict=True):
        yield Case([caim.Array(stored["elements"])], [csi], hertz, stored["bearings"][:count])
