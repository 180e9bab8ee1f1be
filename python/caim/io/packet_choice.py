"""Which packets of a mixed capture to keep: the commonest kind that the options allow."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from caim.io.counters import MAX_TRANSMITTERS
from caim.io.frequencies import CARRIER_TOLERANCE
from caim.io.packets import Kind, Packet
from caim.io.request import Request

# A live choice rests on about this many of the latest packets.
_MEMORY = 512


@dataclass
class Tally:
    """How many packets of one kind there were, and whether their counters run.

    Injected frames often all carry one number, and some logs one time.

    Attributes:
        doubt: A counter that stands still is believed for so many packets.
    """

    doubt: int = 1
    count: int = 0
    _first: tuple[int, int] = (-1, -1)
    _clock_runs: bool = False
    _sequence_runs: bool = False

    def add(self, packets: list[Packet]) -> None:
        """Count further packets."""
        if not self.count:
            self._first = packets[0].microseconds, packets[0].sequence
        clock, number = self._first
        self.count += len(packets)
        self._clock_runs = self._clock_runs or any(p.microseconds != clock for p in packets)
        self._sequence_runs = self._sequence_runs or any(p.sequence != number for p in packets)

    @property
    def is_timed(self) -> bool:
        """Whether the packets' times mean anything."""
        return self._clock_runs or self.count <= self.doubt

    @property
    def is_numbered(self) -> bool:
        """Whether the packets' sequence numbers mean anything."""
        return self._first[1] >= 0 and (self._sequence_runs or self.count <= self.doubt)


def by_kind(packets: Iterable[Packet]) -> dict[Kind, list[Packet]]:
    """Sort packets into their kinds, keeping their order."""
    groups = defaultdict(list)
    for packet in packets:
        groups[packet.kind].append(packet)
    return groups


def choose_kinds(request: Request, counts: Counter[Kind], every_transmitter: bool) -> list[Kind]:
    """The kind to keep of a whole file, or one for each transmitter."""
    allowed = [kind for kind, _ in counts.most_common() if _is_allowed(request, kind)]
    if not allowed:
        raise request.error(f"no packet fits the options; it holds {_listing(counts)}")
    rivals = defaultdict(list)
    for kind in [kind for kind in allowed if _is_tuned(request, kind)] or allowed:
        rivals[kind.transmitter if every_transmitter else b""].append(kind)
    kept = [kinds[0] for kinds in rivals.values()]
    if others := [kind for kinds in rivals.values() for kind in kinds[1:]]:
        kept_counts, other_counts = (Counter({k: counts[k] for k in ks}) for ks in (kept, others))
        request.note(
            f"its packets differ; kept {_listing(kept_counts)} and left out "
            f"{_listing(other_counts)}. Choose with {_deciding_options(kept + others)}"
        )
    return kept


class RunningChoice:
    """The choice for packets that are still coming: the commonest kind of late.

    The kept kind gives way only to one that is twice as common, so it does not flicker.
    """

    def __init__(self, request: Request, every_transmitter: bool) -> None:
        self._request = request
        self._every_transmitter = every_transmitter
        self._recent: dict[bytes, tuple[Kind, Counter[Kind]]] = {}
        self._has_noted: set[str] = set()

    def restart(self) -> None:
        """Choose afresh, as the receiver may have been set up anew."""
        for _, counts in self._recent.values():
            counts.clear()

    def keep(self, packets: list[Packet]) -> list[Packet]:
        """Those of the next packets that are of the chosen kinds."""
        request, stream = self._request, self._request.stream or 0
        usable = [packet for packet in packets if packet.streams > stream]
        if len(usable) < len(packets):
            self._note_once("stream", f"leaving out packets that lack stream {stream}")
        arrivals: dict[bytes, Counter[Kind]] = defaultdict(Counter)
        for kind, count in Counter(packet.kind for packet in usable).items():
            if _is_allowed(request, kind):
                arrivals[kind.transmitter if self._every_transmitter else b""][kind] = count
            elif not self._recent:
                self._note_once("options", f"passing over packets that fit no option, as ({kind})")
        kinds = {self._choose(source, counts) for source, counts in arrivals.items()}
        return [packet for packet in usable if packet.kind in kinds]

    def _choose(self, source: bytes, arrived: Counter[Kind]) -> Kind:
        request = self._request
        previous, counts = self._recent.pop(source, (None, Counter()))
        counts.update(arrived)
        kept = max(counts, key=lambda k: (_is_tuned(request, k), counts[k] * (1 + (k == previous))))
        if previous is not None and kept != previous:
            request.note(f"its commonest packets are now ({kept}), no longer ({previous})")
        elif others := [kind for kind in arrived if kind != kept]:
            self._note_once(
                "differ",
                f"its packets differ; keeping ({kept}) and leaving out others, as ({others[0]}). "
                f"Choose with {_deciding_options([kept, *others])}",
            )
        while counts.total() > _MEMORY:
            counts = +Counter({kind: count // 2 for kind, count in counts.items()})
        self._recent[source] = kept, counts
        if len(self._recent) > MAX_TRANSMITTERS:
            del self._recent[next(iter(self._recent))]
        return kept

    def _note_once(self, cause: str, message: str) -> None:
        if cause not in self._has_noted:
            self._has_noted.add(cause)
            self._request.note(message)


def _is_allowed(request: Request, kind: Kind) -> bool:
    return (
        request.transmitter in {None, kind.transmitter}
        and request.antennas in {None, len(kind.antennas)}
        and request.subcarriers in {None, kind.subcarriers}
        and request.bandwidth in {None, kind.megahertz * 1e6}
    )


def _is_tuned(request: Request, kind: Kind) -> bool:
    """In a capture of several channels, the carrier selects one."""
    if request.carrier is None or kind.carrier is None:
        return False
    return abs(kind.carrier - request.carrier) <= CARRIER_TOLERANCE


def _deciding_options(kinds: list[Kind]) -> str:
    values: dict[str, set[object]] = {
        "transmitter": {kind.transmitter for kind in kinds},
        "antennas": {len(kind.antennas) for kind in kinds},
        "bandwidth": {kind.megahertz for kind in kinds},
        "subcarriers": {kind.subcarriers for kind in kinds},
        "carrier": {kind.carrier for kind in kinds},
    }
    deciding = [option for option, distinct in values.items() if len(distinct) > 1]
    return " or ".join(deciding) or "the capture tool's settings"


def _listing(counts: Counter[Kind]) -> str:
    shown = [f"{count:,} ({kind})" for kind, count in counts.most_common(4)]
    return ", ".join(shown) + (f" and {len(counts) - 4} more kinds" if len(counts) > 4 else "")
