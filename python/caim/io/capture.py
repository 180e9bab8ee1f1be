"""What `caim.read` returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from caim._types import Complexes, Floats, Integers

_PER_PACKET = ("packet_frequency", "timestamps", "sequence", "transmitter", "angles", "locator")


@dataclass(frozen=True, eq=False, repr=False)
class Capture:
    """One receiver's samples, with whatever its file says about frequency and time.

    Attributes:
        csi: (antennas, subcarriers, packets), subcarriers in rising frequency.
        frequency: (subcarriers,) in hertz; None where the carrier is unknown.
        offsets: (subcarriers,) in hertz from the carrier; None where the spacing is unknown.
        carrier: Hertz. For a hopping carrier, the middle of its range.
        packet_frequency: (packets,) in hertz, for narrowband data whose carrier hops.
        timestamps: (packets,) in seconds on the receiver's clock, wrap-around undone.
        sequence: (packets,) the transmitter's packet numbers, wrap-around undone.
        format: One of `caim.io.reading.FORMATS`.
        notes: The warnings given while reading.
        transmitter: (packets,) the MAC address of each packet's sender, as "00:16:ea:12:34:56";
            empty for a packet that names none, and None if no packet does. A locator's log names
            tags in its own way.
        angles: (packets, 3) a locator's azimuth, elevation and std, as in `caim.Angles`, with NaN
            for what it does not report. `csi` then has no antennas.
        locator: (packets,) the locator that reported each, where a log names it.
        counts_rows: The log has no packet numbers, so `sequence` counts its own packets.
    """

    csi: Complexes
    frequency: Floats | None = None
    offsets: Floats | None = None
    carrier: float | None = None
    packet_frequency: Floats | None = None
    timestamps: Floats | None = None
    sequence: Integers | None = None
    format: str = ""
    notes: tuple[str, ...] = ()
    transmitter: NDArray[np.str_] | None = None
    angles: Floats | None = None
    locator: NDArray[np.str_] | None = None
    counts_rows: bool = False

    @property
    def packets(self) -> int:
        """How many it holds."""
        return self.csi.shape[2]

    def __repr__(self) -> str:
        counts = zip(self.csi.shape, ("antenna", "subcarrier", "packet"), strict=True)
        facts = [" x ".join(f"{count} {name}{'s' * (count != 1)}" for count, name in counts)]
        if self.angles is not None:
            facts = [f"{self.packets} angle{'s' * (self.packets != 1)}"]
        elif self.carrier is None:
            facts.append("carrier unknown")
        else:
            verb = "at" if self.packet_frequency is None else "hopping around"
            facts.append(f"{verb} {self.carrier / 1e6:g} MHz")
        if self.timestamps is not None and len(self.timestamps) > 1:
            facts.append(f"over {self.timestamps.max() - self.timestamps.min():.3g} s")
        if self.notes:
            facts.append(f"{len(self.notes)} note{'s' * (len(self.notes) > 1)}")
        return f"Capture({self.format + ': ' if self.format else ''}{', '.join(facts)})"


def with_packets(capture: Capture, packets: Any) -> Capture:
    """Keep the packets that a slice, indices or flags choose."""
    fields = vars(capture) | {"csi": capture.csi[:, :, packets]}
    for name in _PER_PACKET:
        if fields[name] is not None:
            fields[name] = fields[name][packets]
    if not fields["csi"].size:
        fields["packet_frequency"] = None
    return Capture(**fields)


def joined_packets(pieces: Sequence[Capture]) -> Capture:
    """The packets of captures of one kind, with the columns that all have."""
    if len(pieces) == 1:
        return pieces[0]
    fields = vars(pieces[-1]) | {"csi": np.concatenate([each.csi for each in pieces], axis=2)}
    for name in _PER_PACKET:
        parts = [getattr(each, name) for each in pieces]
        fields[name] = None if any(part is None for part in parts) else np.concatenate(parts)
    return Capture(**fields)


def kind_of(capture: Capture) -> object:
    """What captures must share to be joined."""
    return capture.csi.shape[:2], capture.carrier if capture.packet_frequency is None else None
