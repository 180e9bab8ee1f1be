"""`open_stream`: a capture in pieces, from a file, a pipe or a UDP address."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import cast

from caim._checks import choose
from caim._files import StrPath
from caim.io import reading
from caim.io.addresses import is_address
from caim.io.request import OPTIONS, Request, checked_request
from caim.stream import udp
from caim.stream.feeds import PARSERS, ByteFeed, DatagramFeed
from caim.stream.sources import FileStream, LiveStream, Stream, WholeStream

__all__ = ["Stream", "open_stream"]

_DATAGRAM_FORMATS = ("nexmon", "feitcsi")


def open_stream(
    source: StrPath,
    *,
    follow: bool = False,
    every_transmitter: bool = False,
    format: str | None = None,
    **options: object,
) -> Stream:
    """Read a Wi-Fi capture in pieces, in memory that does not grow with its length.

    The pieces of a finished file join to what `caim.read` gives; opening it counts its packets.
    A file of arrays or a table comes as one piece. A live source keeps the kind of packet that has
    been commonest of late, so fix `antennas` or `transmitter` where they must not change.

    Args:
        source: A file, a named pipe, a serial port, or "udp://HOST:PORT" on which to listen for
            Nexmon or FeitCSI packets.
        follow: Wait for more until closed: for a file to appear, grow or start again, and for a
            pipe's next writer. A UDP address is always followed.
        every_transmitter: Keep the packets of all transmitters, each in pieces of their own.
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
    if is_address(source):
        # A request's path only names the source, and `Path` would drop one of the slashes.
        request = _live_request(cast(Path, source), name or "nexmon", given, _DATAGRAM_FORMATS)
        feed = DatagramFeed(request, name, udp.Listener(str(source), request.note))
        return LiveStream(feed, every_transmitter)
    if not follow and ("datatype" in given or name == "raw"):
        return WholeStream(reading.read(source, format=format, **given))
    path = Path(source).expanduser()
    if not path.is_dir() and (follow or (path.exists() and not path.is_file())):
        request = _live_request(path, name, given, tuple(PARSERS))
        recognise = partial(_recognised, path, given)
        return LiveStream(ByteFeed(request, name, follow, recognise), every_transmitter)
    path = reading._checked_path(path)
    known = name or reading.format_of(reading.head_of(path))
    if known not in PARSERS:
        return WholeStream(reading.read(path, format=format, **given))
    _check_options(path, known, given)
    return FileStream(checked_request(path, given), known, every_transmitter)


def _live_request(
    path: Path, format: str, options: dict[str, object], formats: tuple[str, ...]
) -> Request:
    if format:
        _check_live(path, format, formats)
        _check_options(path, format, options)
    request = checked_request(path, options)
    if min(request.packets.start or 0, request.packets.stop or 0) < 0:
        raise request.error("packets cannot count from the end of a capture that has not ended")
    return request


def _check_live(path: Path, format: str, formats: tuple[str, ...]) -> None:
    if format not in formats:
        raise ValueError(
            f"{path}: {format} cannot be read as it arrives; here only {', '.join(formats)} can"
        )


def _check_options(path: Path, format: str, options: dict[str, object]) -> None:
    allowed = reading._FORMATS[format].options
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
                f"name its format, one of {', '.join(PARSERS)}"
            )
        return ""
    _check_live(path, format, tuple(PARSERS))
    _check_options(path, format, options)
    return format
