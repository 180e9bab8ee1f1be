"""The figure of a bearing: spectra, supports and consensus."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from caim._types import Floats
from caim.angles import Angles
from caim.arrays import Array
from caim.bearing.spectrum import angle_spectrum
from caim.calibration.model import CalibrationLike, observe_calibrated
from caim.errors import holding_notes
from caim.geometry import azimuth_of, direction, wrap_angle, wrap_bearing
from caim.observations import Csi, Frequency, as_arrays
from caim.plots.canvas import BLUE, COLOURS, GREY, RED, new_figure
from caim.plots.names import name_labels
from caim.results import Estimate

MOST_NAMED = 16


def bearing_figure(
    arrays: Array | Sequence[Array],
    csi: Csi,
    frequency: Frequency | None,
    result: Estimate | Sequence[Estimate],
    *,
    truth: float | Sequence[float] | None = None,
    calibration: CalibrationLike = None,
) -> Any:
    """Draw each array's beams, the atoms that were chosen, and how the arrays agree.

    Args:
        arrays, csi, frequency, calibration: As given to `estimate`.
        result: Its result, or those of `estimate_sources`.
        truth: A bearing, or several.

    Returns:
        A matplotlib figure, for `save`.
    """
    listed, results = as_arrays(arrays), [result] if isinstance(result, Estimate) else list(result)
    heard = _heard(arrays, csi, frequency, calibration)
    live = sorted(heard)
    figure = new_figure(11, 5.2)
    panels = figure.subplot_mosaic([["beams", "zoom"], ["atoms", "zoom"]], width_ratios=[2.2, 1])
    beams, atoms, zoom = panels["beams"], panels["atoms"], panels["zoom"]
    for row, index in enumerate(live):
        colour, array = COLOURS[row % len(COLOURS)], listed[index]
        beams.plot(*heard[index], color=colour, linewidth=1.1)
        for each in results:
            chosen = wrap_bearing(each.support[index] + array.orientation)
            atoms.plot(chosen, np.full(len(chosen), row), "o", color=colour, clip_on=False)
            own = each.own_angles[index] + array.orientation
            gaps = wrap_angle(np.array([own, array.mirrored(own)]) - each.bearing)
            place = _beside(results[0], each.bearing) + min(gaps, key=abs)
            filling = colour if each.agree[index] else "white"
            if each.agree[index] or len(results) == 1:
                zoom.plot(place, row, "o", color=colour, markerfacecolor=filling, markersize=8)

    detected = [each for each in results if each.detected]
    figure.suptitle(_title(detected))
    if detected:
        _mark_answers(panels, detected, np.atleast_1d([] if truth is None else truth))
    named = [array.name or str(index) for index, array in enumerate(listed)]
    labels, style = name_labels(named, lines=2 if len(live) <= 5 else 1)
    names = [labels[index] for index in live]
    style["fontsize"] = 10 if max(map(len, names)) <= 10 and len(names) <= 8 else 8
    for axes in (atoms, zoom):
        axes.set(ylim=(len(names) - 0.5, -0.5), xlabel="bearing (deg)")
        shown = names if len(names) <= MOST_NAMED else []
        axes.set_yticks(range(len(shown)), shown, **style)
        axes.grid(axis="y", alpha=0.25)
    for axes in (beams, atoms):
        axes.set(xlim=(0, 360), xticks=range(0, 361, 45))
    beams.set(title="Spectra", ylabel="share of power", ylim=(0, None))
    atoms.set_title("Supports")
    zoom.set_title("Consensus (hollow: disagrees)")
    zoom.xaxis.set_major_formatter(lambda value, _: f"{round(value, 6) % 360:.9g}")
    zoom.margins(x=0.12)
    return figure


def _heard(
    arrays: Array | Sequence[Array], csi: Csi, frequency: Any, calibration: CalibrationLike
) -> dict[int, tuple[Floats, Floats]]:
    """The curve of each live array: its beam, or a stroke for each angle that a locator reports."""
    with holding_notes():
        observations, sightings, _ = observe_calibrated(arrays, csi, frequency, calibration)
    curves = {}
    for each in sightings:
        azimuths, elevations, _ = np.nan_to_num(each.reports).T
        bearings = wrap_bearing(azimuth_of(direction(azimuths, elevations) @ each.array.rotation.T))
        curves[each.index] = bearings.repeat(3), np.tile([0, 1, np.nan], len(bearings))
    if observations:
        if sightings:
            csi = [None if isinstance(own, Angles) else own for own in csi]
        spectrum = angle_spectrum(arrays, csi, frequency, calibration=calibration)
        curves |= {
            own.index: (spectrum.bearings, spectrum.beams[own.index]) for own in observations
        }
    return curves


def _title(results: Sequence[Estimate]) -> str:
    if not results:
        return "No detection"
    spreads = [f" \u00b1 {each.std:.2g}" if np.isfinite(each.std) else "" for each in results]
    shown = [f"{e.bearing:.2f}{spread}\u00b0" for e, spread in zip(results, spreads, strict=True)]
    return f"Bearing{'s' * (len(shown) > 1)} {', '.join(shown[:5])} by {results[0].method}"


def _beside(first: Estimate, bearing: float) -> float:
    """A bearing within half a turn of the first result's."""
    return first.bearing + wrap_angle(bearing - first.bearing)


def _mark_answers(panels: dict[str, Any], results: Sequence[Estimate], truths: Floats) -> None:
    zoom = panels["zoom"]
    for result in (each for each in results if np.isfinite(each.std)):
        low, high = _beside(results[0], result.bearing) + 1.96 * result.std * np.array([-1, 1])
        zoom.axvspan(low, high, color=BLUE, alpha=0.15, linewidth=0, label="95 % interval")
    lines = [(each.bearing, "black", "-", "estimate") for each in results]
    lines += [(truth, RED, "--", "truth") for truth in truths]
    for axes in panels.values():
        for bearing, colour, style, label in lines:
            place = _beside(results[0], bearing) if axes is zoom else wrap_bearing(bearing)
            axes.axvline(place, color=colour, linestyle=style, linewidth=1, label=label, zorder=1)
        for other in () if axes is zoom else (b for each in results for b in each.ambiguities):
            axes.axvline(other, color=GREY, linestyle=":", zorder=1)
    handles, labels = zoom.get_legend_handles_labels()
    named = dict(zip(labels, handles, strict=True))
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.11), "ncols": 3}
    zoom.legend(named.values(), named.keys(), fontsize=8, frameon=False, **below)
