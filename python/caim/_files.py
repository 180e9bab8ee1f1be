"""Atomic file writes."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

StrPath = str | os.PathLike[str]


def check_writable(path: StrPath) -> None:
    """Refuse a name that no file can be written to, by trying its folder."""
    _check_name(path)
    if not is_stream(path):
        scratch = _scratch_for(path)
        with _naming(path, scratch):
            scratch.touch(exist_ok=False)
            scratch.unlink()


def is_stream(path: StrPath) -> bool:
    """Whether the name is that of a device or pipe, which is written to and never replaced."""
    return Path(path).exists() and not (Path(path).is_file() or Path(path).is_dir())


@contextmanager
def atomic_write(path: StrPath) -> Iterator[BinaryIO]:
    """Yield a binary stream whose content replaces `path` only once it is complete."""
    _check_name(path)
    target, scratch = Path(path).resolve(), _scratch_for(path)
    with _naming(path, scratch):
        if is_stream(path):
            with Path(path).open("wb") as stream:
                yield stream
            return
        try:
            with scratch.open("xb") as stream:
                # A private file stays private. Some file systems have no modes.
                with suppress(OSError):
                    shutil.copymode(target, scratch)
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


def write_text(path: StrPath, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_write(path) as stream:
        stream.write(text.encode())


def _check_name(path: StrPath) -> None:
    try:
        target = Path(path).resolve()
    except RuntimeError:
        raise OSError(f"cannot write {path}: it is a link that leads to itself") from None
    if target.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a folder; give a file name")
    if not target.parent.is_dir() and not Path(path).exists():
        raise FileNotFoundError(f"cannot write {path}: create the folder {target.parent} first")


def _scratch_for(path: StrPath) -> Path:
    target = Path(path).resolve()
    return target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.tmp")


@contextmanager
def _naming(path: StrPath, scratch: Path) -> Iterator[None]:
    """Make a failure name the user's file, and not the scratch file or none."""
    try:
        yield
    except OSError as error:
        if error.errno is None or error.filename not in {None, str(scratch)}:
            raise
        raise OSError(error.errno, f"cannot be written ({error.strerror})", str(path)) from None
