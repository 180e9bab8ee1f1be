"""Bluetooth IQ reports as JSON, one object a line."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from caim._text import MAX_TEXT_BYTES, is_text, preview
from caim._types import Complexes
from caim.io.capture import Capture
from caim.io.request import Request
from caim.io.stored import Variable
from caim.io.variables import NAMES, capture_from

_INTERLEAVED = ("samples", "iq", "iq_samples")
_PARTS = (("i", "q"), ("i_samples", "q_samples"), ("re", "im"), ("real", "imag"))
_ADDRESSES = ("address", "mac", "transmitter")
_SAMPLE_KEY = re.compile(
    rf'"({"|".join([*_INTERLEAVED, *(first for first, _ in _PARTS)])})"\s*:\s*\[', re.IGNORECASE
)
_OPENING = re.compile(r"^[ \t\[]*\{", re.MULTILINE)

Report = dict[str, Any]


def recognise(head: bytes) -> bool:
    """Whether the file is text with objects that hold a list of samples."""
    text = preview(head).replace("\r", "\n") if is_text(head) else ""
    return bool(_OPENING.search(text) and _SAMPLE_KEY.search(text))


def read(request: Request) -> Capture:
    """Read one tag's reports of the commonest length."""
    if not request.pattern:
        raise request.error(
            "it holds raw Bluetooth samples; give the order in which the antennas were switched, "
            "as in pattern=[0, 1, 2, 3]"
        )
    reports = [
        (line, report, samples)
        for line, report in _reports(request)
        if (samples := _samples(request, line, report)) is not None
    ]
    if not reports:
        raise request.error('no line has "samples": [i, q, i, q, ...], or the lists "i" and "q"')
    tag = _chosen_tag(request, Counter(_tag(report) for _, report, _ in reports))
    reports = [each for each in reports if _tag(each[1]) == tag]
    ((length, count),) = Counter(len(samples) for *_, samples in reports).most_common(1)
    if count < len(reports):
        request.note(f"left out {len(reports) - count:,} packets that have not {length} samples")
    reports = [each for each in reports if len(each[2]) == length]
    variables = {"iq": Variable.of(np.array([samples for *_, samples in reports]))}
    for quantity, names in NAMES.items():
        if key := next((name for name in names if name in reports[0][1]), None):
            numbers = np.array([_number(report.get(key)) for _, report, _ in reports])
            if np.isfinite(numbers).all():
                variables[quantity] = Variable.of(numbers)
                continue
            problem = f"line {reports[np.isfinite(numbers).argmin()][0]}: {key!r} is not a number"
            if quantity not in {"timestamps", "sequence"}:
                raise request.error(f"{problem}; mend or delete the line")
            request.note(f"{problem}, so that key is ignored")
    return capture_from(replace(request, axes=("packet", "sample")), variables)


def _reports(request: Request) -> Iterator[tuple[int, Report]]:
    """Each object with its line. Objects may span lines, and text between them is passed over."""
    text = request.text(MAX_TEXT_BYTES)
    decoder, line, counted, broken = json.JSONDecoder(), 1, 0, []
    start = text.find("{")
    while start >= 0:
        line, counted = line + text.count("\n", counted, start), start
        try:
            # A slice keeps the decoder from counting the whole file's lines for each error.
            report, length = decoder.raw_decode(text[start : start + 2**15])
        except (ValueError, RecursionError):
            broken.append(line)
            start = text.find("\n", start)
            start = start if start < 0 else text.find("{", start)
        else:
            yield line, {key.strip().lower(): value for key, value in report.items()}
            start = text.find("{", start + length)
    if broken:
        request.note(f"skipped {len(broken):,} cut-off or invalid report(s), from line {broken[0]}")


def _samples(request: Request, line: int, report: Report) -> Complexes | None:
    """None for an object of another kind, such as a status message."""
    key = next((key for key in _INTERLEAVED if isinstance(report.get(key), list)), None)
    pair = next((pair for pair in _PARTS if isinstance(report.get(pair[0]), list)), None)
    try:
        if key:
            parts = np.array(report[key], float)
            if parts.shape[1:] not in {(), (2,)}:
                raise ValueError
            return np.asarray(parts.reshape(-1, 2) @ [1, 1j])
        if pair:
            return np.asarray([1, 1j] @ np.array([report[name] for name in pair], float)).ravel()
    except (KeyError, TypeError, ValueError, OverflowError):
        raise request.error(
            f"line {line}: its samples are not pairs of numbers, I then Q; mend or delete the line"
        ) from None
    return None


def _tag(report: Report) -> str:
    return str(next((report[key] for key in _ADDRESSES if key in report), "")).lower()


def _chosen_tag(request: Request, counts: Counter[str]) -> str:
    tags = [tag for tag, _ in counts.most_common()]
    listing = ", ".join(f"{tag or 'no address'} ({counts[tag]:,})" for tag in tags[:6])
    if request.transmitter:
        tags = [tag for tag in tags if re.sub("[:.-]", "", tag).endswith(request.transmitter.hex())]
        if not tags:
            raise request.error(f"no packet is from that transmitter; it holds {listing}")
    elif len(tags) > 1:
        request.note(f"it holds the tags {listing}; kept the first. Choose with transmitter")
    return tags[0]


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return np.nan
