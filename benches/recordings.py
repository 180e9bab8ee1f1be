"""Errors on the public recordings, beside the baselines.

Usage: python benches/recordings.py [--data FOLDER]
"""

import argparse
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from instances import SHARED_DATA

import caim
from caim._types import Complexes, Floats
from caim.geometry import azimuth_of, wrap_angle
from caim.tables import markdown_table

POSITION_METHODS = ("caim", "summed-beams", "triangulation")


def array_at(elements: Floats) -> caim.Array:
    """An array from element positions in the room's frame."""
    return caim.Array(elements - elements.mean(axis=0), position=elements.mean(axis=0))


def box_round(points: Floats, margin: float) -> list[tuple[float, float]]:
    """The x and y limits of some points, widened."""
    return [(axis.min() - margin, axis.max() + margin) for axis in points.T[:2]]


def wifi_arcs(
    data: Path, name: str
) -> Iterator[tuple[Floats, list[tuple[Floats, Complexes]], float]]:
    """For each transmitter: its position, its arcs' elements and samples, and the frequency."""
    stored = np.load(data / "wifi" / f"{name}.npz")
    for index, source in enumerate(stored["source"]):
        arcs = [(stored[f"elements_{index}_{a}"], stored[f"csi_{index}_{a}"]) for a in range(10)]
        yield source, arcs, float(stored["frequency"])


def wifi_bearing_errors(data: Path, name: str, method: str, parts: int) -> Floats:
    """Degrees for each arc, cut into `parts` arrays with unrelated phases."""
    rng, errors = np.random.default_rng(0), []
    for source, arcs, frequency in wifi_arcs(data, name):
        for elements, csi in arcs:
            cuts = np.array_split(np.arange(len(csi)), parts)
            arrays = [array_at(elements[cut]) for cut in cuts]
            samples = [csi[cut] * np.exp(2j * np.pi * rng.random()) for cut in cuts]
            bearing = caim.estimate(arrays, samples, frequency, method=method).bearing
            errors.append(abs(wrap_angle(bearing - azimuth_of(source - elements.mean(axis=0)))))
    return np.array(errors)


def wifi_position_errors(data: Path, name: str, method: str) -> Floats:
    """Metres for each transmitter, at its known height, within 3 m of arcs and transmitters."""
    sites, errors = list(wifi_arcs(data, name)), []
    everything = np.vstack([[source, *(e[0] for e, _ in arcs)] for source, arcs, _ in sites])
    for source, arcs, frequency in sites:
        arrays, csi = [array_at(elements) for elements, _ in arcs], [csi for _, csi in arcs]
        region = (*box_round(everything, 3), source[2])
        fix = caim.locate(arrays, csi, frequency, region=region, method=method)
        errors.append(np.linalg.norm(fix.position - source))
    return np.array(errors)


def ble_calibrations(data: Path) -> list[caim.Calibration]:
    """For each point, a calibration fitted to the nine others."""
    stored = dict(np.load(data / "ble" / "breakroom.npz"))
    arrays, count = [array_at(each) for each in stored["elements"]], len(stored["source"])
    rests = [np.arange(count) != point for point in range(count)]
    return [
        caim.calibrate(
            arrays,
            stored["csi"][rest],
            stored["frequency"][rest],
            positions=stored["source"][rest],
            per_capture=True,
        )
        for rest in rests
    ]


def ble_errors(
    data: Path,
    method: str,
    height: float | tuple[float, float] = 1.0,
    calibrations: Sequence[caim.Calibration] | None = None,
) -> Floats:
    """Metres for each point, within 2 m of the arrays."""
    stored = np.load(data / "ble" / "breakroom.npz")
    arrays, errors = [array_at(each) for each in stored["elements"]], []
    region = (*box_round(np.vstack(stored["elements"]), 2), height)
    for point, (csi, hertz) in enumerate(zip(stored["csi"], stored["frequency"], strict=True)):
        own = calibrations and calibrations[point]
        fix = caim.locate(arrays, csi, hertz, region=region, method=method, calibration=own)
        errors.append(np.linalg.norm(fix.position - stored["source"][point]))
    return np.array(errors)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--data", type=Path, default=SHARED_DATA)
    data = parser.parse_args().data
    warnings.simplefilter("ignore", caim.CaimWarning)
    methods, rows = ("caim", "summed-beams"), []
    for name in ("los", "nlos"):
        for parts in (1, 4):
            errors = [wifi_bearing_errors(data, name, method, parts) for method in methods]
            rows.append(
                [f"Wi-Fi {name}, {parts} per arc", *(f"{np.median(e):.2f}" for e in errors)]
            )
    print(markdown_table(["median bearing error (deg)", *methods], rows), end="\n\n")

    rows, fitted = [], ble_calibrations(data)
    for state, calibrations in (("uncalibrated", None), ("calibrated", fitted)):
        for space, height in (("known height", 1.0), ("3-D", (0.0, 2.5))):
            errors = [ble_errors(data, m, height, calibrations) for m in POSITION_METHODS]
            rows.append(
                [f"Bluetooth, {space}, {state}: median", *(f"{np.median(e):.3f}" for e in errors)]
            )
    for name in ("los", "nlos"):
        errors = [wifi_position_errors(data, name, method) for method in POSITION_METHODS]
        rows.append([f"Wi-Fi {name}, ten arcs: mean", *(f"{e.mean():.3f}" for e in errors)])
    print(markdown_table(["position error (m)", *POSITION_METHODS], rows))


if __name__ == "__main__":
    main()
