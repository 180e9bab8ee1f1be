"""Frames from the rows of the table in which packets wait."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import groupby

import numpy as np

from caim._types import Floats, Integers
from caim.io.capture import Capture, joined_packets, kind_of, with_packets
from caim.stream.frames import Frame
from caim.stream.ledger import UNWANTED
from caim.stream.recording import Recording, no_packets

# A stamp is on the clock of the array that had the packet first.
ARRAY, TAG, NUMBER, ORDINAL, CLOCK, STAMP, PIECE, COLUMN = FIELDS = range(8)


class Assembly:
    """Builds each frame when it is asked for, as there may be millions.

    Attributes:
        weights: The share of a packet that each array's columns are.
        dropped: Packets, by cause.
    """

    def __init__(self, site: Recording) -> None:
        self._site, self._silent = site, [no_packets(array) for array in site.arrays]
        self.weights, self.dropped = np.ones(len(site.arrays)), defaultdict[str, float](float)

    def frames(
        self,
        table: Floats,
        pieces: Mapping[int, Capture],
        firsts: Integers,
        windows: Iterator[tuple[int, float, float, str | None]],
    ) -> Iterator[Frame]:
        """The frames of a table that is sorted by window and then by array.

        Args:
            table, pieces: The packets.
            firsts: The row at which each window begins.
            windows: Each one's place among those, its start, its time or NaN, and its label.
        """
        # Runs of packets that lie side by side in one piece.
        is_edge = np.r_[True, (np.diff(table[PIECE]) != 0) | (np.diff(table[COLUMN]) != 1), True]
        is_edge[firsts] = True
        edges = np.flatnonzero(is_edge)
        runs = np.c_[table[:, edges[:-1]][[ARRAY, PIECE, COLUMN]].T, np.diff(edges)].astype(int)
        bounds = np.append(np.searchsorted(edges, firsts), len(runs))
        for at, start, time, label in windows:
            recording, count = self._recording(pieces, runs[bounds[at] : bounds[at + 1]].tolist())
            yield Frame(start, None if math.isnan(time) else time, label, recording, count)

    def _recording(
        self, pieces: Mapping[int, Capture], runs: list[list[int]]
    ) -> tuple[Recording, float]:
        """From each run's array, piece, first column and length; with its number of packets."""
        parts: dict[int, list[Capture]] = {}
        for (index, piece), own in groupby(runs, lambda run: run[:2]):
            spans = [slice(first, first + count) for _, _, first, count in own]
            chosen = spans[0] if len(spans) == 1 else np.r_[tuple(spans)]
            parts.setdefault(index, []).append(with_packets(pieces[piece], chosen))
        captures, count = list(self._silent), 0.0
        for index, alike in parts.items():
            if len(alike) > 1 and len(set(map(kind_of, alike))) > 1:
                # A live source may change its channel or width.
                kind = kind_of(max(reversed(alike), key=lambda part: part.csi.size))
                others = sum(part.packets for part in alike if kind_of(part) != kind)
                self.dropped[UNWANTED] += others * self.weights[index]
                alike[:] = [part for part in alike if kind_of(part) == kind]
            captures[index] = joined_packets(alike)
            count += captures[index].packets * self.weights[index]
        return Recording(**vars(self._site) | {"captures": tuple(captures)}), count
