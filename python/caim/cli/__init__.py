"""The `caim` command. Results go to standard output, and every message to standard error."""

import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from caim.cli.parser import build_parser
from caim.errors import CaimWarning, MissingExtraError

INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    parser = build_parser()
    arguments = parser.parse_args(argv)
    if arguments.command is None:
        parser.print_help(sys.stderr)
        return 2
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), _ending_on_sigterm():
            warnings.simplefilter("default", CaimWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            arguments.run(arguments)
            sys.stdout.flush()
    except KeyboardInterrupt:
        say("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        # The reader has left, as head does. Python's last flush must not complain either.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, TypeError, OSError, MemoryError, MissingExtraError) as error:
        if os.environ.get("CAIM_TRACEBACK"):
            raise
        say(f"error: {_described(error)}")
        return 1
    return 0


def say(message: str) -> None:
    """Print a message for the user."""
    print(f"caim: {message}", file=sys.stderr)


@contextmanager
def _ending_on_sigterm() -> Iterator[None]:
    """A service manager's request to stop is taken as Ctrl-C is."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL if earlier is None else earlier)


def _described(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; read fewer packets, or work in windows"
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    return str(error)
