"""What the server needs of any view."""

import threading
from abc import ABC, abstractmethod
from collections import deque
from itertools import islice
from typing import Any

from caim.earth import Origin
from caim.live.tiles import Tiles

KEPT_ROWS = 2000


class BaseView(ABC):
    """A run's state and its latest rows. Any thread may call its methods.

    Attributes:
        page: The file that draws it.
        plan: A floor plan's content and media type, if there is one.
        tiles: The map under it, if any.
    """

    page: str
    plan: tuple[bytes, str] | None = None

    def __init__(self, tiles: Tiles | None = None) -> None:
        if not (tiles is None or isinstance(tiles, Tiles)):
            raise TypeError("tiles must be a caim.live.tiles.Tiles(template, credit)")
        self._lock = threading.Lock()
        self._rows: deque[dict[str, Any]] = deque(maxlen=KEPT_ROWS)
        self._offered, self.has_ended, self.tiles = 0, False, tiles

    def offer(self, row: dict[str, Any]) -> None:
        """Add a row to the stream."""
        with self._lock:
            self._rows.append(row)
            self._offered += 1

    def end(self) -> None:
        """Note that nothing more will come."""
        self.has_ended = True

    def rows_from(self, number: int) -> tuple[list[dict[str, Any]], int]:
        """The rows from this number on that are still kept, and the number of the next."""
        with self._lock:
            fresh = list(islice(reversed(self._rows), self._offered - number))
            return fresh[::-1], self._offered

    @abstractmethod
    def state(self, picked: str | None = None) -> str:
        """All that the page draws, as JSON, with the details of one thing."""

    def _ground(self, origin: Origin | None) -> dict[str, Any]:
        """The part of the state that ties its metres to the Earth."""
        tiles = origin and self.tiles
        return {
            "origin": origin and [origin.latitude, origin.longitude],
            "tiles": tiles and {"template": tiles.template, "credit": tiles.credit},
        }
