"""Bluetooth IQ reports as JSON objects, each perhaps under its MQTT topic."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from caim._text import is_text, preview
from caim._types import Complexes
from caim.io.addresses import identity_of
from caim.io.bluetooth.logs import snapshots_of
from caim.io.capture import Capture, joined_packets, with_packets
from caim.io.frequencies import with_carrier
from caim.io.locators.messages import Message, Report, TextParser, columns_of
from caim.io.packet_files import CHUNK_BYTES
from caim.io.request import CaptureError, Request
from caim.io.stored import Variable
from caim.io.variables import NAMES, capture_from

_INTERLEAVED = ("samples", "iq", "iq_samples")
_PARTS = (("i", "q"), ("i_samples", "q_samples"), ("re", "im"), ("real", "imag"))
_TUNING = ("frequency", "carrier", "channel")
_SAMPLE_KEY = re.compile(
    rf'"({"|".join([*_INTERLEAVED, *(first for first, _ in _PARTS)])})"\s*:\s*\[', re.IGNORECASE
)
_OPENING = re.compile(r"^([ \t\[]*|([\d.]+ )?\S*/\S+[ \t]+)\{", re.MULTILINE)
_NO_SAMPLES = 'no line has "samples": [i, q, i, q, ...], or the lists "i" and "q"'
_MOST_BYTES = 2**28
# Timing and tones are told from at least so many packets, where there are that many.
_PEERS = 24


def recognise(head: bytes) -> bool:
    """Whether the file is text with objects that hold a list of samples."""
    text = preview(head).replace("\r", "\n") if is_text(head) else ""
    return bool(_SAMPLE_KEY.search(text) and _OPENING.search(text))


def read(request: Request) -> Capture:
    """Read one tag's reports to one locator, of the commonest length."""
    messages, _ = _parsed(request)
    for field, option in (("locator", "locator"), ("tag", "transmitter")):
        counts = Counter(identity_of(getattr(each, field)) for each in messages).most_common()
        if len(counts) > 1:
            listing = ", ".join(f"{name or 'no address'} ({n:,})" for name, n in counts[:6])
            request.note(f"it holds the {field}s {listing}; kept the first. Choose with {option}")
            messages = [m for m in messages if identity_of(getattr(m, field)) == counts[0][0]]
    return _raw(request, _of_usual_length(request, messages))


def read_all(request: Request) -> tuple[Capture, int, int]:
    """Every tag's and locator's snapshots, and how many reports were malformed and left out."""
    messages, parser = _parsed(request)
    raw, groups = _raw(request, _of_usual_length(request, messages)), defaultdict(list)
    columns = (np.full(raw.packets, "") if c is None else c for c in (raw.locator, raw.transmitter))
    for row, names in enumerate(zip(*columns, strict=True)):
        groups[names].append(row)
    few = sorted(row for rows in groups.values() if len(rows) < _PEERS for row in rows)
    own, parts = replace(request, notes=[], packets=slice(None)), []
    for rows in filter(None, [few, *(rows for rows in groups.values() if len(rows) >= _PEERS)]):
        parts += _snapshots(own, with_packets(raw, rows), np.array(rows))
    if not parts:
        raise CaptureError(own.notes[0])
    request.notes.extend(own.notes[:2])
    joined = joined_packets(parts)
    assert joined.sequence is not None
    ordered = with_packets(joined, np.argsort(joined.sequence, kind="stable"))
    left_out = parser.left_out + len(messages) - len(np.unique(joined.sequence))
    return _numbered(ordered, raw, 0), parser.skipped, left_out


class IqParser(TextParser):
    """A message's values are its samples, and what says how it was tuned."""

    title, topic_kind = "Bluetooth", "iq_report"

    def __init__(self, request: Request, live: bool = False) -> None:
        if not request.pattern:
            raise request.error(
                "it holds raw Bluetooth samples; give the order in which the antennas were "
                "switched, as in pattern=[0, 1, 2, 3]"
            )
        super().__init__(request, live)
        self._keys: dict[str, str] | None = None
        self._earlier: list[Message] = []
        self._count, self._has_noted = 0, False

    def take_object(self, kind: str, report: Report, named: Message) -> None:
        """Objects of other kinds, such as a status, are passed over."""
        if (samples := _samples(report)) is None:
            if kind == self.topic_kind:
                raise ValueError("it has no samples")
            return
        if self._keys is None:
            known = ((what, key) for what in _TUNING for key in reversed(NAMES[what]))
            self._keys = {what: key for what, key in known if key in report}
        tuning = {what: _number(report, key) for what, key in self._keys.items()}
        if tuning.get("channel", 0) not in range(40):
            raise ValueError(f"a channel index runs from 0 to 39, not to {tuning['channel']:g}")
        self.add(*named[:4], (samples, tuning))

    def captures(self, messages: list[Message]) -> list[Capture]:
        """The snapshots of live packets. Those before them help to tell their timing and tones."""
        pieces, own = [], replace(self.request, notes=[], packets=slice(None))
        for length in {len(each.values[0]) for each in messages}:
            fresh = [each for each in messages if len(each.values[0]) == length]
            earlier = [each for each in self._earlier if len(each.values[0]) == length]
            raw, kept = _raw(own, earlier + fresh), 0
            for piece in _snapshots(own, raw, np.arange(raw.packets)):
                assert piece.sequence is not None
                rows = piece.sequence[piece.sequence >= len(earlier)]
                if kept := len(np.unique(rows)):
                    piece = with_packets(piece, slice(-len(rows), None))
                    pieces.append(_numbered(piece, raw, self._count - len(earlier)))
            self._count += len(fresh)
            self.left_out += len(fresh) - kept
        self._earlier = (self._earlier + messages)[-_PEERS:]
        if own.notes and len(self._earlier) == _PEERS and not self._has_noted:
            self._has_noted = True
            self.request.notes.extend(own.notes)
        return pieces

    def why_empty(self) -> str:
        """For a source that ended without a usable report."""
        if self.left_out:
            return f"none of its {self.left_out:,} packets is usable and from that transmitter"
        return "".join(f"{note}. " for note in self.losses().values()) + _NO_SAMPLES


def _parsed(request: Request) -> tuple[list[Message], IqParser]:
    request.check_bytes(request.path.stat().st_size, _MOST_BYTES)
    parser = IqParser(request)
    with request.path.open("rb") as file:
        while data := file.read(CHUNK_BYTES):
            parser.feed(data)
    parser.finish()
    if not parser.packets:
        raise request.error(parser.why_empty())
    for note in parser.losses().values():
        request.note(note)
    return parser.take(), parser


def _of_usual_length(request: Request, messages: list[Message]) -> list[Message]:
    ((length, count),) = Counter(len(each.values[0]) for each in messages).most_common(1)
    if count < len(messages):
        request.note(f"left out {len(messages) - count:,} packets that have not {length} samples")
    return [each for each in messages if len(each.values[0]) == length]


def _raw(request: Request, messages: list[Message]) -> Capture:
    """With each packet's samples along the first axis."""
    variables = {"iq": Variable.of(np.array([each.values[0] for each in messages]))}
    for what in messages[0].values[1]:
        variables[what] = Variable.of(np.array([each.values[1][what] for each in messages]))
    raw = capture_from(replace(request, axes=("packet", "sample")), variables)
    return replace(raw, **columns_of(messages[request.packets]))


def _snapshots(request: Request, raw: Capture, rows: Any) -> list[Capture]:
    """Numbered by `rows`, each with a frequency; none, and a note, if no packet is usable."""
    try:
        piece = with_carrier(request, snapshots_of(request, replace(raw, sequence=None)))
    except CaptureError as error:
        request.notes.append(str(error))
        return []
    if piece.packet_frequency is None and piece.carrier is not None:
        piece = replace(piece, packet_frequency=np.full(piece.packets, piece.carrier))
    return [replace(piece, sequence=rows[piece.sequence], counts_rows=False)]


def _numbered(piece: Capture, raw: Capture, first: int) -> Capture:
    """With the packets' own numbers in place of their rows, if they have any."""
    assert piece.sequence is not None
    if raw.sequence is None:
        return replace(piece, sequence=first + piece.sequence, counts_rows=True)
    return replace(piece, sequence=raw.sequence[piece.sequence])


def _samples(report: Report) -> Complexes | None:
    key = next((key for key in _INTERLEAVED if isinstance(report.get(key), list)), None)
    pair = next((pair for pair in _PARTS if isinstance(report.get(pair[0]), list)), None)
    try:
        if key:
            parts = np.array(report[key], float)
            if parts.shape[1:] not in {(), (2,)} or not parts.size:
                raise ValueError
            return np.asarray(parts.reshape(-1, 2) @ [1, 1j])
        if pair:
            return np.asarray([1, 1j] @ np.array([report[name] for name in pair], float)).ravel()
    except (KeyError, TypeError, ValueError, OverflowError):
        raise ValueError("its samples are not pairs of numbers, I then Q") from None
    return None


def _number(report: Report, key: str) -> float:
    try:
        return float(report[key])
    except (KeyError, TypeError, ValueError, OverflowError):
        raise ValueError(f"{key!r} is not a number") from None
