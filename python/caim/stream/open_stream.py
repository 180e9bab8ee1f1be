"""`open_stream`: a capture in pieces, from a file, a pipe, a UDP address or an MQTT broker."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

import numpy as np

from caim._checks import choose
from caim._files import StrPath, is_stream
from caim.errors import warn
from caim.io import reading
from caim.io.addresses import is_address, is_broker, split_broker
from caim.io.formats import json_lines
from caim.io.request import OPTIONS, Request, checked_request
from caim.stream import udp
from caim.stream.feeds import (
    LIVE_PARSERS,
    PARSERS,
    TEXT_PARSERS,
    BrokerFeed,
    ByteFeed,
    DatagramFeed,
    TextDatagramFeed,
)
from caim.stream.sources import AngleStream, FileStream, LiveStream, Stream, WholeStream

__all__ = ["Stream", "open_stream"]

_DATAGRAM_FORMATS = ("nexmon", "feitcsi", *TEXT_PARSERS)


def open_stream(
    source: StrPath,
    *,
    follow: bool = False,
    every_transmitter: bool = False,
    format: str | None = None,
    **options: object,
) -> Stream:
    """Read Wi-Fi packets or locators' reports in pieces, in memory that does not grow with them.

    The pieces of a finished file join to what `caim.read` gives; opening it counts its packets.
    A file of arrays or a table comes as one piece. A live source keeps the kind of packet that has
    been commonest of late, so fix `antennas` or `transmitter` where they must not change.

    Args:
        source: A file, a named pipe, a serial port, "udp://HOST:PORT" on which to listen, or a
            broker as "mqtt://HOST". UDP takes Nexmon or FeitCSI packets, angles with
            `format="angles"`, or Bluetooth samples with a `pattern`.
        follow: Wait for more until closed: for a file to appear, grow or start again, and for a
            pipe's next writer. An address is always followed.
        every_transmitter: Keep the packets of all transmitters, which `Capture.transmitter`
            tells apart. Angles and live Bluetooth samples always come for all.
        format: By default it is recognised from the content.
        **options: Those of `caim.read`.

    Returns:
        The stream, to poll or to iterate over.

    Example:
        >>> with open_stream("udp://127.0.0.1:0") as stream:
        ...     stream.poll(), stream.ended
        ([], False)
    """
    name = "" if format is None else reading._named(format)
    given = {choose(key, OPTIONS, f"option for {source}:"): value for key, value in options.items()}
    given = {key: value for key, value in given.items() if value is not None}
    is_remote = is_address(source) or is_broker(source)
    if not name and "pattern" in given and (is_remote or follow or is_stream(source)):
        name = "jsonl"
    # A request's path only names the source, and `Path` would drop one of the slashes.
    if is_broker(source):
        split_broker(str(source))
        request = _live_request(cast(Path, source), name or "angles", given, tuple(TEXT_PARSERS))
        return LiveStream(BrokerFeed(request, name or "angles"), every_transmitter)
    if is_address(source):
        request = _live_request(cast(Path, source), name or "nexmon", given, _DATAGRAM_FORMATS)
        kind = TextDatagramFeed if name in TEXT_PARSERS else DatagramFeed
        feed = kind(request, name, udp.Listener(str(source), request.note))
        return LiveStream(feed, every_transmitter)
    if not follow and ("datatype" in given or name == "raw" or isinstance(source, list | tuple)):
        return WholeStream(reading.read(source, format=format, **given))
    path = Path(source).expanduser()
    if not path.is_dir() and (follow or (path.exists() and not path.is_file())):
        request = _live_request(path, name, given, tuple(LIVE_PARSERS))
        recognise = partial(_recognised, path, given)
        return LiveStream(ByteFeed(request, name, follow, recognise), every_transmitter)
    path = reading._checked_path(path)
    known = name or reading.format_of(reading.head_of(path))
    known = "jsonl" if known == "angles" and "pattern" in given else known
    if known == "angles" and "packets" not in given:
        reading.refuse_workbook(path, reading.head_of(path))
        _check_options(path, known, given)
        return AngleStream(checked_request(path, given))
    if known == "jsonl" and every_transmitter:
        _check_options(path, known, given)
        return _every_tag(checked_request(path, given))
    if known not in PARSERS:
        return WholeStream(reading.read(path, format=format, **given))
    _check_options(path, known, given)
    return FileStream(checked_request(path, given), known, every_transmitter)


def _every_tag(request: Request) -> Stream:
    with np.errstate(all="ignore"):
        capture, *losses = json_lines.read_all(request)
    for note in request.notes:
        warn(note)
    stream = WholeStream(replace(capture, format="jsonl", notes=tuple(request.notes)))
    stream.skipped, stream.left_out = losses
    return stream


def _live_request(
    path: Path, format: str, options: dict[str, object], formats: tuple[str, ...]
) -> Request:
    if format:
        _check_live(path, format, formats)
        _check_options(path, format, options)
    request = checked_request(path, options)
    if format in TEXT_PARSERS and "packets" in options:
        raise request.error("packets applies to a finished log; leave it out for live reports")
    if min(request.packets.start or 0, request.packets.stop or 0) < 0:
        raise request.error("packets cannot count from the end of a capture that has not ended")
    return request


def _check_live(path: Path, format: str, formats: tuple[str, ...]) -> None:
    if format not in formats:
        raise ValueError(
            f"{path}: {format} cannot be read as it arrives; here only {', '.join(formats)} can"
        )


def _check_options(path: Path, format: str, options: dict[str, object]) -> None:
    allowed = reading.options_of(format)
    if wrong := [key for key in options if key not in allowed]:
        raise ValueError(f"{path}: {format} takes the options {', '.join(allowed)}, not {wrong[0]}")


def _recognised(path: Path, options: dict[str, object], head: bytes, is_final: bool) -> str:
    """The format that a live source's first bytes show; empty while they may not suffice."""
    format = reading.format_of(head)
    # The lines that an ESP32 prints as it starts may look like a table.
    if format is None or (format == "csv" and not is_final):
        if is_final and head:
            raise ValueError(
                f"{path} is no capture that caim recognises; if it was joined midway, "
                f"name its format, one of {', '.join(LIVE_PARSERS)}"
            )
        return ""
    _check_live(path, format, tuple(LIVE_PARSERS))
    _check_options(path, format, options)
    return format
