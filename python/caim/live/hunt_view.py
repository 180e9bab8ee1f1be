"""What the page shows of a hunt. The solver only leaves its fixes here; the server draws them."""

import json
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from caim._types import Floats
from caim.bearing_log import SAME_FREQUENCY
from caim.earth import Origin
from caim.live.base import BaseView
from caim.live.evidence import shades_of
from caim.live.tiles import Tiles
from caim.outdoors import shapes
from caim.outdoors.advice import advise
from caim.outdoors.fix import OutdoorFix
from caim.results import plain

RECENT_RAYS, MAP_CELLS = 24, 120
# Of a signal's earlier fixes, so many are kept, and so many drawn as ellipses.
KEPT_STEPS, EARLIER = 400, 4


class _Step(NamedTuple):
    """An earlier fix, without its legs."""

    time: float
    std: float
    position: Floats
    covariance: Floats
    origin: Origin | None


@dataclass(slots=True)
class _Signal:
    """A frequency or label, which keeps its first name while its frequency drifts."""

    name: str
    frequency: float
    steps: list[_Step] = field(default_factory=list)

    def note(self, fix: OutdoorFix, now: float) -> None:
        if not shapes.is_placed(fix) or (self.steps and self.steps[-1].std == fix.std):
            return
        if len(self.steps) >= KEPT_STEPS:
            self.steps = self.steps[::2]
        self.steps.append(_Step(now, fix.std, fix.position, fix.covariance, fix.origin))


class HuntView(BaseView):
    """The latest fixes of `caim.hunt`, and how they closed in, for `caim.live.server.serving`.

    Args:
        tiles: A map to lie under them. Without it, the page asks no other host.

    Attributes:
        truth: (K, 2) where the sources are in a simulation: places, or points without an origin.
    """

    page = "hunt.html"

    def __init__(self, tiles: Tiles | None = None) -> None:
        super().__init__(tiles)
        self._signals: dict[str, list[_Signal]] = {}
        self._shown: dict[str, tuple[_Signal, list[OutdoorFix]]] = {}
        self._drawn: dict[str, dict[str, Any]] = {}
        self._updated: float | None = None
        self.truth: Floats | None = None

    def show(self, fixes: Sequence[OutdoorFix]) -> None:
        """Take the latest fixes of all signals, in place of those before."""
        with self._lock:
            self._updated, self._shown, self._drawn = time.monotonic(), {}, {}
            earlier, self._signals = self._signals, {}
            for name, sources in shapes.by_signal(fixes).items():
                first = sources[0]
                same = (
                    own
                    for own in earlier.get(first.label, [])
                    if not abs(own.frequency - first.frequency) > SAME_FREQUENCY
                    and own.name not in self._shown
                )
                signal = next(same, None) or _Signal(name, first.frequency)
                signal.note(first, self._updated)
                self._signals.setdefault(first.label, []).append(signal)
                self._shown[signal.name] = signal, sources

    def state(self, picked: str | None = None) -> str:
        """All that the page draws, as JSON, for one signal: by default the first with a place."""
        with self._lock:
            shown, drawn, updated = self._shown, self._drawn, self._updated
        state: dict[str, Any] = {"ended": self.has_ended, "age": None, "picked": None}
        if shown and updated is not None:
            if picked is None or picked not in shown:
                picked = max(shown, key=lambda name: shapes.is_placed(shown[name][1][0]))
            if picked not in drawn:
                drawn[picked] = plain(self._drawing(shown, picked))
            state |= drawn[picked] | {"age": round(time.monotonic() - updated, 1)}
        return json.dumps(state)

    def _drawing(
        self, shown: dict[str, tuple[_Signal, list[OutdoorFix]]], picked: str
    ) -> dict[str, Any]:
        signal, sources = shown[picked]
        first, steps = sources[0], signal.steps[:]
        bounds, origin = shapes.extent(sources), first.origin
        truth = np.empty((0, 2)) if self.truth is None else self.truth
        return self._ground(origin) | {
            "picked": picked,
            "signals": [
                {"name": name, "points": _placed(fixes, origin)}
                for name, (_, fixes) in shown.items()
            ],
            "bounds": bounds,
            "lines": first.lines,
            "sources": [_source(fix, bounds) for fix in sources],
            "rays": _rays(sources),
            "stations": [
                {"name": name, "route": route.round(1), "stands": shapes.stands(route)}
                for name, route in first.routes.items()
            ],
            "turns": list(first.turns.items()),
            "advice": _advice(sources),
            "errors": [[round(s.time - steps[0].time, 2), round(s.std, 2)] for s in steps],
            "earlier": _earlier(steps, origin) if len(sources) == 1 else [],
            "warnings": list(dict.fromkeys(note for fix in sources for note in fix.warnings)),
            "truth": origin.points(truth) if origin else truth,
        }


def _placed(fixes: Sequence[OutdoorFix], origin: Origin | None) -> Floats:
    points = np.reshape([fix.position for fix in fixes if shapes.is_placed(fix)], (-1, 2))
    return shapes.carried(points, fixes[0].origin, origin).round(1)


def _source(fix: OutdoorFix, bounds: Floats) -> dict[str, Any]:
    if not fix.detected:
        return {"detected": False}
    outline = shapes.outline(fix)
    source = fix.to_dict() | {"outline": outline.round(2), "line": shapes.bearing_line(fix)}
    # Over all the routes, a small ellipse would fall into a few cells.
    box = shapes.around(bounds.T, 0.25)
    if fix.has_range:
        near = shapes.around(np.vstack([outline, *fix.ambiguities]), 1.5)
        box = min(box, near, key=lambda limits: np.ptp(limits, axis=1).max())
    return source | {"box": box, "map": shades_of(shapes.likelihood(fix, box, MAP_CELLS))}


def _rays(sources: Sequence[OutdoorFix]) -> list[dict[str, Any]]:
    ends, owners = shapes.owned_rays(sources, RECENT_RAYS, recent=True)
    return [{"ends": ray.round(1), "source": n} for ray, n in zip(ends, owners, strict=True)]


def _advice(sources: Sequence[OutdoorFix]) -> dict[str, Any] | None:
    """For the source that is known worst. Several stations that all stand have no car."""
    fix = max(sources, key=lambda own: (own.detected, not own.has_range, own.std))
    cars = [route[-1] for route in fix.routes.values() if not shapes.stands(route)]
    if not cars and len(fix.routes) > 1:
        return None
    advice = advise(fix, min(cars, key=lambda car: math.dist(car, fix.viewpoint), default=None))
    return vars(advice) | {"source": sources.index(fix)} if advice else None


def _earlier(steps: Sequence[_Step], origin: Origin | None) -> list[Floats]:
    """The last ellipses that were each half as large again as the one after."""
    chosen = list(steps[-1:])
    for step in reversed(steps):
        if step.std > 1.5 * chosen[-1].std and len(chosen) <= EARLIER:
            chosen.append(step)
    return [
        shapes.carried(shapes.ellipse(step.position, step.covariance), step.origin, origin).round(1)
        for step in chosen[1:]
    ]
