"""`caim.Estimator`: one site's settings and prepared geometry, for many frames."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from caim.arrays import Array
from caim.bearing.estimate import estimates
from caim.bearing.spectrum import spectrum_of
from caim.calibration.model import CalibrationLike, as_calibration
from caim.estimation.options import Options, as_source_count, checked_options
from caim.estimation.sites import SiteCache
from caim.observations import Csi, Frequency, as_arrays
from caim.plan import Plan
from caim.position.likelihood import map_of
from caim.position.locate import fixes
from caim.region import RegionLike, checked_region
from caim.results import Estimate, Fix, LikelihoodMap, Spectrum


class Estimator:
    """The functions of caim for one site, with its arguments given once.

    It reads the calibration once, and keeps its prepared geometry however many other sites are in
    use. Threads may share it. Each method gives what the function of that name does.

    Args:
        arrays, frequency, method, seed, calibration, elevation, gamma, mu, sampler, without: As in
            `estimate`.
        region: As in `locate`; positions need it.
        plan: As in `locate`. Bearings do not use it.
        step: Metres between candidate positions if there is a region, and else degrees between
            bearings.

    Example:
        >>> from caim.channel import Room, simulate
        >>> room = Room()
        >>> scene = simulate(room.arrays(), source=(9, 6), scenario=room, subcarriers=30, snr=20)
        >>> estimator = Estimator(scene.arrays, scene.frequency, region=room.region)
        >>> estimator.locate(scene.csi).position.round()
        array([9., 6., 1.])
    """

    def __init__(
        self,
        arrays: Array | Sequence[Array],
        frequency: Frequency | None = None,
        *,
        region: RegionLike | None = None,
        method: str = "caim",
        seed: int = 0,
        calibration: CalibrationLike = None,
        elevation: float | None = None,
        step: float | None = None,
        gamma: float | None = None,
        mu: float | None = None,
        sampler: Any = None,
        without: str | Iterable[str] = (),
        plan: Plan | None = None,
    ) -> None:
        listed = as_arrays(arrays)
        self._arrays = arrays if isinstance(arrays, Array) else listed
        self._frequency, self._method = frequency, method
        self._calibration = as_calibration(calibration)
        self._limits = None if region is None else checked_region(region, listed).limits.tolist()
        self._options = checked_options(
            seed=seed, step=step, elevation=elevation, gamma=gamma, mu=mu, sampler=sampler,
            without=without, sites=SiteCache(), plan=plan,
        )  # fmt: skip

    def estimate(self, csi: Csi) -> Estimate:
        """The bearing of the strongest source."""
        return estimates(*self._frame(csi), self._method, self._bearing_options, 1)[0]

    def estimate_sources(self, csi: Csi, *, count: int | None = None) -> list[Estimate]:
        """The bearings of all sources, the strongest first."""
        sought = as_source_count(count)
        found = estimates(*self._frame(csi), self._method, self._bearing_options, sought)
        return [each for each in found if each.detected]

    def angle_spectrum(self, csi: Csi) -> Spectrum:
        """The beams and the likelihood at every bearing."""
        return spectrum_of(*self._frame(csi), self._bearing_options)

    def locate(self, csi: Csi) -> Fix:
        """The position of the strongest source."""
        return fixes(*self._frame(csi), self._region, self._method, self._options, 1)[0]

    def locate_sources(self, csi: Csi, *, count: int | None = None) -> list[Fix]:
        """The positions of all sources, the strongest first."""
        sought = as_source_count(count)
        found = fixes(*self._frame(csi), self._region, self._method, self._options, sought)
        return [fix for fix in found if fix.detected]

    def likelihood_map(self, csi: Csi) -> LikelihoodMap:
        """The likelihood in each cell of the region."""
        return map_of(*self._frame(csi), self._region, self._options)

    def _frame(
        self, csi: Csi
    ) -> tuple[Array | Sequence[Array], Csi, Frequency | None, CalibrationLike]:
        return self._arrays, csi, self._frequency, self._calibration

    @property
    def _region(self) -> RegionLike:
        if self._limits is None:
            raise ValueError("a position needs a region; give the Estimator region=((x0, x1), ...)")
        return self._limits

    @property
    def _bearing_options(self) -> Options:
        return self._options if self._limits is None else self._options._replace(step=None)
