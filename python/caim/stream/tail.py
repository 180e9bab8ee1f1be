"""Bytes that are still being written to a file or a pipe, read without waiting."""

import os
import select
import stat
import sys
from contextlib import suppress
from io import FileIO
from pathlib import Path

# A file is taken to be the one being read while so many of its first and latest bytes are the same.
_FINGERPRINT_BYTES = 256
# Opening a pipe must not wait for its writer, nor a serial port become our terminal.
_OPEN_FLAGS = getattr(os, "O_NONBLOCK", 0) | getattr(os, "O_NOCTTY", 0)


class Tail:
    """The bytes of a file, named pipe or serial port, which need not exist yet.

    Args:
        path: Its name.
        baud: The speed to set a serial port to.

    Attributes:
        is_file: Whether it is an ordinary file, as far as is known.
        is_port: Whether it is a serial port.
    """

    def __init__(self, path: Path, baud: int | None = None) -> None:
        self._path, self._baud = path, baud
        self._file: FileIO | None = None
        self._first = self._latest = b""
        self.is_file, self.is_port = True, False
        self._open()
        self._backlog = os.fstat(self._file.fileno()).st_size if self._file and self.is_file else 0

    @property
    def is_catching_up(self) -> bool:
        """Whether bytes that were in the file when it was opened are still unread."""
        return self._backlog > 0

    def read(self, size: int) -> bytes | None:
        """Up to `size` new bytes, or None if their writer has gone.

        A writer has gone when it closes a pipe, or when a file is truncated or replaced. Reading
        then goes on with the next writer's bytes.
        """
        file = self._file or self._open()
        if file is None:
            return b""
        data = self._read_file(file, size) if self.is_file else self._read_pipe(file, size)
        self._backlog = self._backlog - len(data) if data else 0
        if data is None:
            self._first = self._latest = b""
        else:
            self._first += data[: _FINGERPRINT_BYTES - len(self._first)]
            self._latest = (self._latest + data[-_FINGERPRINT_BYTES:])[-_FINGERPRINT_BYTES:]
        return data

    def close(self) -> None:
        """Let go of the file."""
        if self._file is not None:
            self._file.close()
            self._file = None

    def _open(self) -> FileIO | None:
        try:
            self._file = FileIO(self._path, opener=_open_at_once)
        except FileNotFoundError:
            return None
        self.is_file = stat.S_ISREG(os.fstat(self._file.fileno()).st_mode)
        try:
            if not self.is_file and sys.platform == "win32":
                raise OSError(
                    f"{self._path} is a pipe or port, which caim cannot follow on Windows; "
                    "log it to a file and follow that, or forward it by UDP"
                )
            self.is_port = self._file.isatty()
            if self.is_port:
                _set_up_port(self._file, self._baud)
            elif not self.is_file:
                _widen_pipe(self._file)
        except (OSError, ValueError):
            self.close()
            raise
        return self._file

    def _read_file(self, file: FileIO, size: int) -> bytes | None:
        position = file.tell()
        data = file.read(size) or b""
        # Checked after reading, as a truncated file may already have outgrown its old length.
        file.seek(0)
        is_same = file.read(len(self._first)) == self._first
        file.seek(position - len(self._latest))
        is_same = is_same and file.read(len(self._latest)) == self._latest
        file.seek(position + len(data))
        if is_same and (data or not self._is_replaced(file)):
            return data
        self.close()
        return None

    def _read_pipe(self, file: FileIO, size: int) -> bytes | None:
        # A pipe is ready when it has bytes, or has had a writer and lost it.
        try:
            data = file.read(size) if select.select([file], [], [], 0)[0] else None
        except OSError:
            # A serial port was unplugged.
            self.close()
            return None
        if data:
            return data
        if self._is_replaced(file):
            self.close()
            return None
        return b"" if data is None else None

    def _is_replaced(self, file: FileIO) -> bool:
        try:
            return not os.path.samestat(self._path.stat(), os.fstat(file.fileno()))
        except FileNotFoundError:
            return False


def _set_up_port(port: FileIO, baud: int | None) -> None:
    """Left as a terminal, a port would echo to the device and edit its lines."""
    import termios
    import tty

    try:
        tty.setraw(port.fileno(), termios.TCSANOW)
        if baud is not None:
            settings = termios.tcgetattr(port)
            settings[4] = settings[5] = getattr(termios, f"B{baud}", baud)
            termios.tcsetattr(port, termios.TCSANOW, settings)
    except termios.error:
        raise ValueError(f"{port.name} cannot run at {baud} baud; try 115200 or 1000000") from None


def _widen_pipe(pipe: FileIO) -> None:
    """A KrakenSDR sends 96 MB a second, so the usual 64 kB would fill between two polls."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, 2**20)


def _open_at_once(path: str, flags: int) -> int:
    return os.open(path, flags | _OPEN_FLAGS)
