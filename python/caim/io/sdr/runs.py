"""Unbroken runs of samples in files, and their alignment across recordings."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from caim._types import Complexes

INT24 = np.dtype([("low", "<u2"), ("high", "i1")])


class Track(NamedTuple):
    """Interleaved channels from byte `start` on; `part` is the type of I and of Q, or of sound."""

    source: Path | bytes
    start: int
    part: np.dtype[Any]
    channels: int
    is_real: bool = False

    @property
    def stride(self) -> int:
        """Bytes from one sample to the next."""
        return (1 if self.is_real else 2) * self.part.itemsize * self.channels

    def read(self, count: int) -> Complexes:
        """(channels, count), with whole numbers scaled to a full scale of 1."""
        size = count * self.stride // self.part.itemsize
        if isinstance(self.source, bytes):
            stored = np.frombuffer(self.source, self.part, size, self.start)
        else:
            stored = np.fromfile(self.source, self.part, size, offset=self.start)
        if self.part == INT24:
            stored = stored["high"].astype(np.int32) << 16 | stored["low"]
        parts = stored.astype(np.float32, copy=False)
        if self.part.kind != "f":
            parts = parts / np.float32(2 ** (8 * self.part.itemsize - 1)) - (self.part.kind == "u")
        samples: Any = parts if self.is_real else parts.view(np.complex64)
        return np.asarray(samples.reshape(count, self.channels).T)


class Run(NamedTuple):
    """Samples that follow one another on one carrier; `seconds` is the time of the first."""

    tracks: tuple[Track, ...]
    size: int
    carrier: float | None
    seconds: float | None

    def part(self, first: int, stop: int, rate: float | None) -> Run:
        """Some of the samples; limits beyond the run are drawn in."""
        first, stop = max(first, 0), min(stop, self.size)
        tracks = tuple(
            each._replace(start=each.start + first * each.stride) for each in self.tracks
        )
        seconds = self.seconds + first / rate if rate and self.seconds is not None else None
        return Run(tracks, max(stop - first, 0), self.carrier, seconds)

    def read(self, first: int, stop: int) -> Complexes:
        """(antennas, samples)."""
        own = self.part(first, stop, None)
        return np.vstack([track.read(own.size) for track in own.tracks])


def between(runs: Sequence[Run], first: int, stop: int, rate: float | None) -> list[Run]:
    """The parts of runs that hold these samples, counted through all of them."""
    origins = np.cumsum([0, *(run.size for run in runs)]).tolist()
    parts = (run.part(first - at, stop - at, rate) for run, at in zip(runs, origins, strict=False))
    return [part for part in parts if part.size]
