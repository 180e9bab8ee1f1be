"""The walls' places and strengths, from the reflections along a walk."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from caim._types import Flags, Floats
from caim.estimation.options import Options
from caim.estimation.positions import find_positions
from caim.estimation.sites import SiteCache
from caim.estimation.spaces import Positions
from caim.observations import Observation
from caim.plan import Plan
from caim.region import Region

# Chosen. Each round tries so many steps of so many metres to either side of every wall.
ROUNDS = ((5, 0.3),) * 2 + ((3, 0.2),) * 2 + ((2, 0.15),) * 4 + ((2, 0.08),) * 5
# The share of its best step that a wall takes. Facing walls share echoes, and would overshoot.
# Yet they creep where they must move together, so each also keeps a share of its last step.
DAMPING, MOMENTUM = 0.65, 0.8
# The strengths are then measured again, where the walls end up.
LAST_ROUNDS = ((0, 0.0),) * 2
# The factors on a wall's strength that are tried, once those steps are so short.
FACTORS, SETTLED = (0.5, 1.0, 2.0), 0.15
# The routes from each place. Those that a fix leaves out for speed would draw the walls outwards.
MOST_ROUTES = 32.0
# The priors: metres rms of a wall's shift, and the deviation of its strength's logarithm.
SHIFT_SPREAD, STRENGTH_SPREAD = 0.3, 0.4
# Fixed furniture misleads many captures alike. So a walk tells a wall to so many metres rms, and
# its strength as well as so many captures that had nothing in common.
WALK_ERROR, INDEPENDENT_CAPTURES = 0.11, 20
# The odds of captures that say nothing of a wall, as where furniture hides it.
SILENT = 0.3
# The most captures that are used, and the places that stand for the source in each.
MOST_CAPTURES, PLACES = 120, 12
# The fewest captures, the metres that they must span, and the most that a wall moves.
FEWEST_CAPTURES, SHORTEST_WALK, FARTHEST = 10, 1.0, 1.5
# A wall is heard if it keeps this share of its strength, and if each capture fits better by this
# log-likelihood than with any of these shifts.
FAINTEST, CLEARLY_BETTER, RIVAL_SHIFTS = 0.45, 0.1, (-1.5, -1.1, -0.7, 0.7, 1.1, 1.5)
# The mean log-odds of a wrong plan that a cluttered room may reach with a right one.
MISFIT_ODDS = 0.4
MOST_NAMED = 8

NOT_REFINED = "the walls are not refined: "
TOO_FEW = (
    f"{NOT_REFINED}{{}} capture(s) resolve their reflections; record a hundred or so along a walk, "
    "with subcarriers over 40 MHz or more"
)
STANDING = f"{NOT_REFINED}the source never moved, or hardly; walk a wide loop round the room"
MISFIT = (
    f"{NOT_REFINED}the reflections do not fit the plan, even with its walls moved; check that they "
    "are this room's, and that the arrays' chains are calibrated, which known positions do"
)
UNHEARD = (
    "the walk shows no clear reflection of wall(s) {} within 1.5 m of the plan, so they stay as "
    "drawn; they may be hidden, or drawn in the wrong place"
)


@dataclass(frozen=True)
class WallWalk:
    """Calibrated captures, with (C, 3) their places, which are NaN where unknown."""

    captures: Sequence[Sequence[Observation]]
    known: Floats
    region: Region

    def refined(self, stated: Plan) -> tuple[Plan | None, list[str]]:
        """The plan that the reflections show, if they show one, and notes."""
        own = self._thinned()
        if (count := len(own._misfits(stated))) < FEWEST_CAPTURES:
            return None, [TOO_FEW.format(count)]
        places = own.places(stated)
        places = places[np.isfinite(places[:, 0])]
        if (
            len(places) > count / 2
            and np.ptp(np.percentile(places, [10, 90], axis=0), axis=0).max() < SHORTEST_WALK
        ):
            return None, [STANDING]
        worth, zeros = min(INDEPENDENT_CAPTURES / count, 1), np.zeros(len(stated.walls))
        shifts, factors = own._fitted(stated, zeros, ROUNDS, worth)
        is_heard = own._is_heard(_changed(stated, shifts, factors)) & (factors > FAINTEST)
        # A plan that is nearly right is worth as much as the walk.
        variances = (shifts**2 + np.mean((shifts * is_heard) ** 2)) / 2
        shifts *= is_heard * variances / (variances + WALK_ERROR**2)
        _, factors = own._fitted(stated, shifts, LAST_ROUNDS, worth)
        # The likelihood favours strong walls throughout, so only their ratios are measured.
        usual = np.median(factors[is_heard]) if is_heard.any() else 1
        plan = _changed(stated, shifts, np.where(np.isclose(factors, 1), 1, factors / usual))
        if not is_heard.any() or np.mean(own._misfits(plan), axis=0).max() > MISFIT_ODDS:
            return None, [MISFIT]
        unheard = np.flatnonzero(~is_heard).tolist()
        named = ", ".join(map(str, unheard[:MOST_NAMED])) + " and more" * (
            len(unheard) > MOST_NAMED
        )
        return plan, [UNHEARD.format(named)] * bool(unheard)

    def _fitted(
        self, stated: Plan, shifts: Floats, rounds: Sequence[tuple[int, float]], worth: float
    ) -> tuple[Floats, Floats]:
        """Each wall's shift, and the factor on its strength."""
        logs, pace = np.zeros((2, len(shifts)))
        for steps, step in rounds:
            tried = step * np.arange(-steps, steps + 1)
            changes = [*((shift, 1.0) for shift in tried), *((0.0, each) for each in FACTORS)]
            gains = self._gains(_changed(stated, shifts, np.exp(logs)), changes)
            moved, scaled = map(_pooled, np.hsplit(gains, [len(tried)]))
            if steps:
                pace = MOMENTUM * pace.clip(-step / 2, step / 2)
                pace += DAMPING * _best(tried, moved, shifts, SHIFT_SPREAD)
                shifts = (shifts + pace).clip(-FARTHEST, FARTHEST)
            # A misplaced wall looks weak.
            if step <= SETTLED:
                logs += _best(np.log(FACTORS), scaled * worth, logs, STRENGTH_SPREAD)
        return shifts, np.exp(logs)

    def _is_heard(self, plan: Plan) -> Flags:
        """Whether each wall fits clearly better where it is than anywhere round it."""
        gains = self._gains(plan, [(shift, 1.0) for shift in (0, *RIVAL_SHIFTS)])
        own, *others = _pooled(gains).T / gains.shape[2]
        return np.asarray(own > np.max(others, axis=0) + CLEARLY_BETTER)

    def places(self, plan: Plan | None) -> Floats:
        """(C, 3) each capture's place: as known, or as located with a plan."""
        places, options = self.known.copy(), Options(sites=SiteCache(), plan=plan)
        for place, own in zip(places, self.captures, strict=True):
            if own and np.isnan(place[0]):
                (fix,) = find_positions(own, self.region, options, 1)
                place[:] = fix.position if fix.paths else np.nan
        return places

    def _thinned(self) -> "WallWalk":
        heard = [at for at, own in enumerate(self.captures) if own]
        kept = heard[:: len(heard) // (MOST_CAPTURES + 1) + 1]
        return replace(self, captures=[self.captures[at] for at in kept], known=self.known[kept])

    def _misfits(self, plan: Plan) -> list[list[float]]:
        """For each capture, two log-odds of a wrong plan: from all signs, and from moved walls."""
        sites, space = SiteCache(), Positions.of(self.region, None, plan)
        found = (sites.site(own, space).core.misfit(own) for own in self.captures)
        return [signs[:2] for signs in found if signs]

    def _gains(self, plan: Plan, changes: Sequence[tuple[float, float]]) -> Floats:
        """(W, N, C) the log-likelihood that each wall gains by each shift and factor."""
        sites, space = SiteCache(), Positions.of(self.region, None, plan)
        sites.change_model({"most_routes": MOST_ROUTES})
        every = [(wall, *change) for wall in range(len(plan.walls)) for change in changes]
        gains = [
            sites.site(own, space).core.weigh_changes(own, known, every, PLACES)
            for own, place in zip(self.captures, self.known.tolist(), strict=True)
            for known in [None if np.isnan(place[0]) else place]
        ]
        return np.transpose([*filter(None, gains)]).reshape(len(plan.walls), len(changes), -1)


def _changed(plan: Plan, shifts: Floats, factors: Floats) -> Plan:
    walls, strengths = plan.moved(shifts).walls, (factors * (plan.strengths or 1)).clip(0, 10)
    return replace(plan, walls=np.round(walls, 4).tolist(), strengths=strengths.round(2).tolist())


def _pooled(gains: Floats) -> Floats:
    """Summed over the captures, of which any may have its wall hidden."""
    odds = np.exp(gains - gains.max(axis=1, keepdims=True))
    return np.asarray(np.log(odds / odds.mean(axis=1, keepdims=True) + SILENT).sum(axis=2))


def _best(tried: Floats, gains: Floats, so_far: Floats, spread: float) -> Floats:
    """(W,) the step to each wall's highest posterior, between the evenly spaced ones `tried`."""
    logs = gains - ((so_far[:, None] + tried) / spread) ** 2 / 2
    at = logs.argmax(axis=1).clip(1, len(tried) - 2)
    before, top, after = np.take_along_axis(logs, at[:, None] + [-1, 0, 1], axis=1).T
    part = ((after - before) / (2 * np.maximum(2 * top - before - after, 1e-9))).clip(-1, 1)
    return np.asarray(tried[at] + part * (tried[1] - tried[0]))
