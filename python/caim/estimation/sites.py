"""Work that depends on the arrays and the search space alone, done once."""

import math
import threading
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from caim import _core
from caim.arrays import Array
from caim.observations import Live, Observation
from caim.plan import Plan

# In a large building, each tag is heard by arrays of its own.
MOST_SITES = 256
MOST_BYTES = 200e6
# Carriers this close, in logarithms, share a site's grids.
CARRIER_STEP = 0.02


class SearchSpace(Hashable, Protocol):
    """Where a source is sought. Equal spaces share their work."""

    @property
    def plan(self) -> Plan | None:
        """The walls whose reflections count."""

    def grid(self, arrays: Sequence[Array], carriers: Sequence[float]) -> tuple[Any, Any]:
        """The limits and the cell counts that suit these arrays, as `_core.Site` takes them."""

    def hearing(self, sightings: Sequence[Any]) -> "SearchSpace":
        """The space for a frame that has these locators' angles too."""


class Site(NamedTuple):
    """The core's site, with the cell counts of its grid."""

    core: _core.Site
    counts: Any


class SiteCache:
    """The most recently used sites, within a bound on their number and their memory."""

    def __init__(self) -> None:
        self.changes: dict[str, float] = {}
        self._sites: dict[Hashable, Site] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return SiteCache, ()

    def __len__(self) -> int:
        return len(self._sites)

    def change_model(self, changes: Mapping[str, float]) -> None:
        """Use these values in place of the model's constants, so that a script can fit them."""
        with self._lock:
            self.changes, self._sites = dict(changes), {}

    def site(self, live: Sequence[Live], space: SearchSpace) -> Site:
        """The site of these arrays at their carriers. Locators join it in each frame."""
        sampled = [each for each in live if isinstance(each, Observation)]
        arrays, hertz = [e.array for e in sampled], [e.highest_frequency for e in sampled]
        return self.site_of(arrays, hertz, space.hearing(live[len(sampled) :]))

    def site_of(self, arrays: Sequence[Array], hertz: Sequence[float], space: SearchSpace) -> Site:
        """The same for arrays with the highest frequency of each."""
        steps = [round(math.log(each) / CARRIER_STEP) for each in hertz]
        key = (space, *steps, *[each._fingerprint for each in arrays])
        with self._lock:
            if (found := self._sites.pop(key, None)) is not None:
                self._sites[key] = found
                return found
        carriers = [math.exp(step * CARRIER_STEP) for step in steps]
        grid = space.grid(arrays, carriers)
        entries = [(a.offsets, a._pose, f) for a, f in zip(arrays, carriers, strict=True)]
        built = Site(_core.Site(entries, grid, self.changes, space.plan), grid[1])
        with self._lock:
            self._sites[key] = built
            while len(self._sites) > 1 and self._is_full():
                del self._sites[next(iter(self._sites))]
        return built

    def _is_full(self) -> bool:
        held = sum(site.core.footprint for site in self._sites.values())
        return len(self._sites) > MOST_SITES or held > MOST_BYTES


SHARED_SITES = SiteCache()
