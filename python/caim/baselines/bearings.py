"""The baselines for far-field bearings."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from caim._types import Floats
from caim.baselines import fusion, paper, roarray, spectra
from caim.baselines.azimuths import AzimuthGrid
from caim.baselines.findings import Finding
from caim.estimation.bearings import find_bearings
from caim.estimation.gating import gated
from caim.estimation.options import Options
from caim.geometry import wrap_angle
from caim.observations import Observation

Method = Callable[[Sequence[Observation], Options, int | None], list[Finding]]


def aim(observations: Sequence[Observation], options: Options) -> Finding:
    """The median of what caim makes of each array alone, minding mirror images."""
    alone = [find_bearings([each], options, 1)[0] for each in observations]
    angles, support = np.array([e.own_angles[0] for e in alone]), [e.support[0] for e in alone]
    return fusion.separate_finding(AzimuthGrid(observations, options), angles, support)


def gated_beams(
    observations: Sequence[Observation], options: Options, count: int | None
) -> list[Finding]:
    """Summed beams behind caim's gate."""
    found = summed("bartlett", list(map(gated, observations)), options, count)
    # A gate picks what stands out even from noise, so the beams' own test does not hold.
    detected = find_bearings(observations, options, 1)[0].detected
    return [replace(each, detected=detected) for each in found]


def summed(
    name: str, observations: Sequence[Observation], options: Options, count: int | None
) -> list[Finding]:
    """The peaks of the arrays' Bartlett or log MUSIC spectra, added over bearing."""
    grid = AzimuthGrid(observations, options)
    wanted = count or spectra.source_count(grid.data)
    each = grid.beams
    if name == "music":
        each = np.array([spectra.log_music(data, wanted)(grid.fronts) for data in grid.data])
    total = (each * grid.visible).sum(axis=0)
    # Of two mirror images, report the one that more arrays face.
    facing = 1 - 1e-3 * (np.abs(grid.own) > 90).mean(axis=0)
    tops = grid.peaks(total, np.asarray(grid.visible.any(axis=0)))
    support = _own_angles(grid, spectra.ANALYSES[name], wanted)
    findings: list[Finding] = []
    for top in tops[np.argsort(-(total * facing)[tops], kind="stable")]:
        bearing = grid.summit(total, top)
        known = np.array([other for finding in findings for other in finding.ambiguities])
        if (np.abs(wrap_angle(known - bearing)) > 2 * grid.step).all():
            angles = fusion.nearest_angles(grid, bearing, support)
            findings.append(fusion.finding_at(grid, bearing, angles, support, separate=False))
        if len(findings) == wanted:
            break
    return _ranked(grid, findings, count)


def separate(
    name: str, observations: Sequence[Observation], options: Options, count: int | None
) -> list[Finding]:
    """Each array's own angles. One source is the median of the strongest, and more are paired."""
    spectra.layout_notes(name, observations)
    grid = AzimuthGrid(observations, options)
    wanted = count or spectra.source_count(grid.data)
    support = _own_angles(grid, spectra.ANALYSES[name], wanted)
    if wanted == 1:
        strongest = np.array([angles[0] for angles in support])
        return _ranked(grid, [fusion.separate_finding(grid, strongest, support)], count)
    findings = [
        fusion.finding_at(grid, b, fusion.nearest_angles(grid, b, support), support, separate=True)
        for b in fusion.paired_bearings(grid, support, wanted)
    ]
    return _ranked(grid, findings, count)


def _own_angles(grid: AzimuthGrid, analysis: spectra.Analysis, count: int) -> list[Floats]:
    """Each array's peaks in its own frame, in order of beam power."""
    support = []
    for index, data in enumerate(grid.data):
        found = []
        for spectrum, peaks in analysis(data, count):
            values = grid.beams[index] if spectrum == data.beams else spectrum(grid.fronts)
            tops = grid.peaks(values, grid.searched[index])
            for top in tops[: len(data.leading(grid.fronts[tops], peaks))]:
                found.append((-grid.beams[index, top], grid.summit(values, top)))
        support.append(wrap_angle(np.array(sorted(found))[:, 1] - data.array.orientation))
    return support


def _ranked(grid: AzimuthGrid, findings: list[Finding], count: int | None) -> list[Finding]:
    """Strongest first. Without a count, a further source needs half the arrays to agree."""
    findings.sort(key=lambda finding: -grid.shares(finding.bearing).sum())
    return [
        finding
        for rank, finding in enumerate(findings)
        if count or (finding.detected and (not rank or finding.agree.mean() >= 0.5))
    ]


def _one_source(name: str, method: Callable[[Sequence[Observation], Options], Finding]) -> Method:
    def find(
        observations: Sequence[Observation], options: Options, count: int | None
    ) -> list[Finding]:
        if count != 1:
            several = ", ".join(key for key in BEARING_METHODS if key not in ONE_SOURCE_ONLY)
            raise ValueError(f"{name} finds one source; for several, use caim, {several}")
        return [method(observations, options)]

    return find


_SINGLE = {
    "aim": aim,
    "caim-paper": paper.caim_paper,
    "aim-paper": paper.aim_paper,
    "roarray": roarray.roarray,
}
ONE_SOURCE_ONLY = tuple(_SINGLE)
BEARING_METHODS: dict[str, Method] = {
    **{name: _one_source(name, method) for name, method in _SINGLE.items()},
    **{name: partial(separate, name) for name in spectra.ANALYSES},
    "summed-beams": partial(summed, "bartlett"),
    "summed-music": partial(summed, "music"),
    "gated-beams": gated_beams,
}
