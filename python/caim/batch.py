"""Many frames of one site, across cores."""

import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

from caim._checks import as_threads
from caim._workers import run_unordered
from caim.arrays import Array
from caim.bearing.estimate import estimate
from caim.calibration.model import as_calibration
from caim.errors import CaimWarning, warn
from caim.observations import Csi, Frequency
from caim.position.locate import locate
from caim.results import Estimate, Fix

Frame = TypeVar("Frame")
Result = TypeVar("Result")

# Seconds of work that pay for starting worker processes, and that make up one task.
WORTH_WORKERS = 0.5
TASK_SECONDS = 0.1


def estimate_many(
    arrays: Array | Sequence[Array],
    frames: Iterable[Csi],
    frequency: Frequency,
    *,
    workers: int | None = None,
    **options: Any,
) -> list[Estimate]:
    """`estimate` for each frame's `csi`, in order and with the same results.

    Each worker process computes what depends on geometry alone once. `workers` defaults to every
    core; a batch too short to repay starting them runs in this process.
    """
    return _many(partial(estimate, arrays, frequency=frequency), frames, workers, options)


def locate_many(
    arrays: Array | Sequence[Array],
    frames: Iterable[Csi],
    frequency: Frequency,
    *,
    workers: int | None = None,
    **options: Any,
) -> list[Fix]:
    """`locate` for each frame's `csi`, as `estimate_many` does for `estimate`."""
    return _many(partial(locate, arrays, frequency=frequency), frames, workers, options)


def map_frames(
    solve: Callable[[Frame], Result], frames: Sequence[Frame], workers: int | None
) -> Iterator[tuple[int, Result]]:
    """Yield each frame's index and result as it is ready, with `CaimWarning`s held back."""
    count, work = as_threads(workers, "workers"), partial(_solve_each, solve)
    seconds = 0.0
    # The first frame fills the caches; the second shows what a frame costs.
    for index in range(min(2, len(frames))):
        began = time.perf_counter()
        solved = work((index, frames[index : index + 1]))
        seconds = max(time.perf_counter() - began, 1e-6)
        yield from solved
    if len(frames) > 2:
        size = max(1, int(TASK_SECONDS / seconds))
        tasks = ((start, frames[start : start + size]) for start in range(2, len(frames), size))
        count = count if seconds * (len(frames) - 2) > WORTH_WORKERS else 1
        for solved in run_unordered(work, tasks, count):
            yield from solved


def _many(
    solve: Callable[..., Any], frames: Iterable[Csi], workers: int | None, options: dict[str, Any]
) -> list[Any]:
    options["calibration"] = as_calibration(options.get("calibration"))
    solved = dict(map_frames(partial(solve, **options), list(frames), workers))
    results = [solved[index] for index in range(len(solved))]
    flagged = [index for index, result in enumerate(results) if result.warnings]
    if flagged:
        warn(
            f"{len(flagged)} of {len(results)} frames have .warnings; "
            f"frame {flagged[0]}: {results[flagged[0]].warnings[0]}"
        )
    return results


def _solve_each(
    solve: Callable[[Frame], Result], task: tuple[int, Sequence[Frame]]
) -> list[tuple[int, Result]]:
    solved = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CaimWarning)
        for index, frame in enumerate(task[1], task[0]):
            try:
                solved.append((index, solve(frame)))
            except (TypeError, ValueError) as error:
                kind = TypeError if isinstance(error, TypeError) else ValueError
                raise kind(f"frame {index}: {error}") from error
    return solved
