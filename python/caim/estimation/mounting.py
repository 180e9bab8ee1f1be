"""Mistakes in locators' mounting and signs, which one frame hides and a few places show."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from caim._types import Floats
from caim.estimation.options import Options
from caim.estimation.solving import log_likelihood, solve
from caim.estimation.spaces import Positions
from caim.estimation.warnings import WORDS
from caim.observations import Sighting
from caim.region import Region

# The check takes at most so many places, which lie this share of the region's size apart.
MOST_PLACES, APART, CELLS = 40, 0.07, 500
# The other sign must lead by this log-likelihood in all, to which one place gives at most the
# second figure, and have won at this share of the places. One that trails by the last is dropped.
LEAD, MOST_GAIN, WINNING, TRAILING = 12.0, 2.0, 0.75, 5.0
# A locator is turned if it misses by so many degrees, and the others do not, at that share of at
# least so many places.
TURNED, FEWEST_PLACES = 30.0, 8
Signs = tuple[int, int, int]
CLOCKWISE, DOWNWARDS = (-1, 1, 1), (1, -1, 1)
SIGNS = {
    CLOCKWISE: "the locators' rays meet far better with their azimuths negated, so the positions "
    "are wrong; azimuths must grow counter-clockwise, and a locator that hangs upside down needs "
    "roll=180",
    DOWNWARDS: "the locators' rays meet far better with their elevations negated; elevation must "
    "grow towards a locator's own +z, and one that hangs upside down needs roll=180",
}


def signed(sightings: Sequence[Sighting], signs: Signs) -> list[Sighting]:
    """With the azimuth, the elevation and `std` of each one's first report times these."""
    return [replace(own, reports=[tuple(np.multiply(own.reports[0], signs))]) for own in sightings]


class MountingCheck:
    """Weighs frames of one source each, with the other sign of each angle beside the given one."""

    def __init__(self, region: Region) -> None:
        self._region, extents = region, np.ptp(region.bounds, axis=1)
        self._step = float((extents.prod() / CELLS) ** (1 / len(extents)))
        self._apart = APART * float(extents[:2].min())
        self._places: list[Floats] = []
        self._gains: dict[Signs, list[float]] = {signs: [] for signs in SIGNS}
        # By each locator's label, and by an empty one for several that miss at once.
        self._misses: defaultdict[str, list[bool]] = defaultdict(list)

    @property
    def is_done(self) -> bool:
        is_open = any(self._gains.values()) or any(map(any, self._misses.values()))
        return len(self._places) >= (MOST_PLACES if is_open else FEWEST_PLACES)

    def add(self, sightings: Sequence[Sighting]) -> None:
        """Take a frame of three locators or more."""
        options = Options()
        site = options.sites.site(sightings, Positions.of(self._region, None))
        (source, *_) = solve(site, sightings, options, 1).sources
        # A source that stands still shows the same errors again.
        if any(math.dist(source.point, own) < self._apart for own in self._places):
            return
        self._places.append(source.point)
        cells = self._region.grid(self._step)

        @cache
        def evidence(signs: Signs) -> float:
            logs = log_likelihood(site, signed(sightings, signs), cells, self._step)
            return float(np.logaddexp.reduce(logs))

        has_elevation = any(not math.isnan(own.reports[0][1]) for own in sightings)
        for signs, gains in [*self._gains.items()]:
            if has_elevation or signs == CLOCKWISE:
                gains.append(min(max(evidence(signs) - evidence((1, 1, 1)), -MOST_GAIN), MOST_GAIN))
            if sum(gains) < -TRAILING:
                del self._gains[signs]
        is_off = source.residuals > TURNED
        self._misses[""].append(bool(is_off.sum() > 1))
        for own, misses in zip(sightings, is_off, strict=True):
            self._misses[own.label].append(bool(misses and is_off.sum() == 1))

    @property
    def is_azimuth_open(self) -> bool:
        """Whether frames were weighed, and have not ruled out the other sign of azimuth."""
        return bool(self._gains.get(CLOCKWISE))

    def wrong_signs(self) -> list[Signs]:
        """The keys of `SIGNS` that the frames so far have shown to hold."""
        led = {signs: np.array(own) for signs, own in self._gains.items() if sum(own) > LEAD}
        return [signs for signs, own in led.items() if np.mean(own > 0) >= WINNING]

    def notes(self) -> list[str]:
        """The words for those, or else for any locator that is turned."""
        return [SIGNS[signs] for signs in self.wrong_signs()] or [
            f"{label} misses the other locators' rays by tens of degrees; check its position and "
            "orientation, or run caim calibrate"
            if label
            else WORDS["rays miss"]
            for label, misses in self._misses.items()
            if len(misses) >= FEWEST_PLACES and np.mean(misses) >= WINNING
        ]
