"""Checks on single arguments."""

import datetime
import difflib
import math
import numbers
import os
from collections.abc import Iterable

import numpy as np

MAX_THREADS = 256
MAX_BYTES = 4e9
# Both count as integers, and the second would lose its unit.
_NO_NUMBERS = (bool, np.timedelta64)


def as_finite(value: object, what: str, least: float = -math.inf, most: float = math.inf) -> float:
    """Check one real number, within inclusive limits."""
    if (type(value) is float or type(value) is int) and least < value < most and abs(value) < 1e300:
        return float(value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, _NO_NUMBERS) or not isinstance(value, numbers.Real):
        raise TypeError(f"{what} must be one real number, not {value!r}")
    number = float(value)
    if not math.isfinite(number):
        raise ValueError(f"{what} must be finite, not {value}")
    if not least <= number <= most:
        limit = f"at least {least:g}" if number < least else f"at most {most:g}"
        raise ValueError(f"{what} must be {limit}, not {value}")
    return number


def as_seconds(value: object, what: str, least: float = -math.inf) -> float:
    """Check a number, a duration or a date. Dates count from 1970, in their zone or in UTC."""
    if isinstance(value, np.datetime64):
        value = value - np.datetime64(0, "s")
    if isinstance(value, np.timedelta64):
        if np.datetime_data(value.dtype)[0] in {"generic", "Y", "M"}:
            raise ValueError(f"{what} must have a unit of fixed length, such as ms, not {value!r}")
        value = value / np.timedelta64(1, "s")
    elif isinstance(value, datetime.datetime):
        value = (value if value.tzinfo else value.replace(tzinfo=datetime.timezone.utc)).timestamp()
    elif isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    return as_finite(value, what, least)


def as_count(value: object, what: str, least: int = 1, most: int = 2**63 - 1) -> int:
    """Check a whole number, within inclusive limits."""
    if type(value) is int and least <= value <= most:
        return value
    if isinstance(value, _NO_NUMBERS) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{what} must be a whole number, not {value!r}")
    number = int(value)
    if not least <= number <= most:
        limit = f"at least {least:,}" if number < least else f"at most {most:,}"
        raise ValueError(f"{what} must be {limit}, not {value}")
    return number


def as_seed(seed: object) -> int:
    """Check a seed: any signed or unsigned 64-bit integer."""
    return as_count(seed, "seed", -(2**63), 2**64 - 1) % 2**64


def as_threads(threads: object, what: str = "threads") -> int:
    """Check a thread or worker count; None means every core that this process may use."""
    if threads is not None:
        return as_count(threads, what, most=MAX_THREADS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MAX_THREADS)


def choose(value: object, choices: Iterable[str], what: str) -> str:
    """Match one of `choices`, whatever the letter case or word separator."""
    known = {_plain(choice): choice for choice in choices}
    key = _plain(str(value))
    if key in known:
        return known[key]
    nearest = difflib.get_close_matches(key, known, n=1)
    hint = f"did you mean {known[nearest[0]]!r}? Choose" if nearest else "choose"
    raise ValueError(f"unknown {what} {value!r}; {hint} from {', '.join(known.values())}")


def _plain(text: str) -> str:
    return text.strip().lower().replace("_", "-").replace(" ", "-")


def check_version(found: object, known: int, kind: str) -> None:
    """Refuse a stored file whose format this release does not read."""
    if found != known:
        newer = isinstance(found, int) and found > known
        fix = "upgrade caim" if newer else f"its version must be the number {known}"
        raise ValueError(f"it has {kind} format {found!r}, and this caim reads {known}; {fix}")


def ensure_fits(size: float, what: str, fix: str) -> None:
    """Refuse work of `size` bytes before it is allocated."""
    if size > MAX_BYTES:
        raise ValueError(
            f"{what} needs about {size / 1e9:,.1f} GB of memory, "
            f"over the limit of {MAX_BYTES / 1e9:g} GB; {fix}"
        )
