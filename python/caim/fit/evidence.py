"""The arrays' joint likelihood of candidate sources. docs/method.md has the equations."""

from collections.abc import Callable, Sequence

import numpy as np

from caim import _core
from caim._types import Flags, Floats
from caim.fit.haze import haze_of
from caim.fit.hearing import Hearing
from caim.fit.reliability import assess

# A site has few blocked arrays or many, and a survey that is exact or some degrees off. Each value
# maps to its prior probability.
BLOCKED_SHARES = {0.01: 0.65, 0.35: 0.33, 0.85: 0.02}
SURVEY_ERRORS = {0.0: 0.95, 0.8: 0.02, 2.5: 0.03}
# A blocked array's reflection is spread over this many radians.
REFLECTION_RANGE = np.radians(60.0)

# The signature of `Evidence.pool`.
Pool = Callable[[Floats, Flags, Floats, int], tuple[Floats, Floats]]


class Evidence:
    """One path of each array, as evidence of the source's direction.

    Args:
        hearings, paths: The arrays' data, and the paths found in them.
        fronts: (P, 4) where to look for the path.
        insist: (P,) if an array has no path there, whether to fit one or take its strongest.

    Attributes:
        heard: (P, 4) the wavefront that each array measures.
        reliability: How far those can be trusted.
        hazy: Whether any array resolves scatter.
    """

    def __init__(
        self,
        hearings: Sequence[Hearing],
        paths: Sequence[_core.Paths],
        fronts: Floats,
        insist: Flags,
    ) -> None:
        wanted = zip(paths, fronts.tolist(), insist.tolist(), strict=True)
        self._looks = [own.look(front, firmly) for own, front, firmly in wanted]
        self.heard = np.array([look.front for look in self._looks])
        self.reliability = assess(hearings, self._looks)
        self._hazes = [haze_of(*each) for each in zip(hearings, self.heard, strict=True)]
        self.hazy = any(self._hazes)
        # A path is the direct one about as often as it carries the power.
        scattered = np.array([haze.power if haze else 0.0 for haze in self._hazes])
        rivals = np.maximum(1 + self.reliability.other_power, scattered / self.reliability.power)
        # In a haze, even the strongest peak may be speckle.
        self._standing = rivals ** -np.where(scattered > 0, 2.0, 1.0)

    @property
    def floor(self) -> float:
        """The log-likelihood of a source that no array hears."""
        shares, priors = np.array(list(BLOCKED_SHARES.items())).T
        return float(np.logaddexp.reduce(np.log(priors) + len(self._looks) * np.log(shares)))

    def pool(
        self, fronts: Floats, visible: Flags, blur: Floats, unknowns: int
    ) -> tuple[Floats, Floats]:
        """Weigh N candidate sources.

        Args:
            fronts: (P, N, 4) each candidate's wavefront at each array.
            visible: (P, N) whether the array could see it.
            blur: (P,) variance to add for the candidates' spacing.
            unknowns: The source's coordinates. It takes more arrays to reveal survey errors.

        Returns:
            (N,) log-likelihoods, and (P, N) the chance that each array hears the candidate.
        """
        surveys = SURVEY_ERRORS if len(fronts) > unknowns else {0.0: 1.0}
        ratios = self._ratios(fronts, blur, np.radians(list(surveys))) * visible
        blocked = np.array(list(BLOCKED_SHARES))[:, None, None, None]
        mixed = blocked + (1 - blocked) * ratios
        priors = np.log(np.outer(list(BLOCKED_SHARES.values()), list(surveys.values())))
        joint = np.log(mixed).sum(axis=2) + priors[..., None]
        top = joint.max(axis=(0, 1))
        chances = np.exp(joint - top)
        total = chances.sum(axis=(0, 1))
        hears = 1 - np.einsum("bsn,bspn->pn", chances, blocked / mixed) / total
        return top + np.log(total), hears

    def _ratios(self, fronts: Floats, blur: Floats, surveys: Floats) -> Floats:
        """(surveys, P, N) the likelihood of a direct path over that of a reflection."""
        own = self.reliability
        expected = fronts.copy()
        turned = (fronts[..., 0] + 1j * fronts[..., 1]) * np.exp(1j * own.bias)[:, None]
        expected[..., 0], expected[..., 1] = turned.real, turned.imag
        losses = np.array([look.losses(f) for look, f in zip(self._looks, expected, strict=True)])
        losses -= np.minimum(losses.min(axis=1, keepdims=True), 0)

        # Tempering cannot widen a likelihood past the beam, so the survey's part saturates.
        survey = 2 * own.sharpness[:, 0] * surveys[:, None] ** 2
        variances = own.variances + (blur + survey / (1 + 2 * survey))[:, :, None]
        narrowing = 1 + own.sharpness[:, None] * REFLECTION_RANGE**2 / np.pi / variances[..., None]
        # Each level integrates to 1 over the range: its peak, plus what it keeps at a total loss.
        widths = narrowing.prod(axis=3) ** -0.5 + np.exp(-1 / variances)
        heights = own.chances * self._standing[:, None] / widths
        exponents = np.maximum(losses[:, None] * (-1 / variances[..., None]), -60.0)
        ratios = (heights[:, :, None] @ np.exp(exponents.astype(np.float32)))[:, :, 0]
        for index, haze in enumerate(self._hazes):
            if haze:
                ratios[:, index] += (1 - self._standing[index]) * haze.at(fronts[index])
        return ratios
