"""Solving a stream of frames in order, on threads or on a cluster."""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple, TypeVar

from caim._checks import as_threads
from caim._cluster import Cluster
from caim.errors import holding_notes

Frame = TypeVar("Frame")
Result = TypeVar("Result")

# A task holds so many seconds of frames, which repays handing it over, and at most so many frames.
THREAD_TASK = (0.01, 16)
CLUSTER_TASK = (0.5, 256)


class _Solved(NamedTuple):
    """A task's results up to its first error, and the seconds that they took."""

    results: list[tuple[int, Any]]
    error: Exception | None
    seconds: float


class Threads:
    """A pool of threads, with the methods of `Cluster`."""

    def __init__(self, count: int) -> None:
        self._count, self._pool = count, ThreadPoolExecutor(count, "caim")

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def threads(self) -> int:
        return self._count

    def submit(self, work: Callable[[Any], Any], task: Any) -> Future[Any]:
        return self._pool.submit(work, task)

    def result(self, future: Future[Any]) -> Any:
        return future.result()


def map_frames(
    solve: Callable[[Frame], Result],
    frames: Iterable[Frame],
    workers: int | None = None,
    scheduler: str | None = None,
) -> Generator[tuple[int, Result], None, None]:
    """Yield each frame's index and result, in order, with `CaimWarning`s held back.

    Frames are drawn in the caller's thread, a few for each worker ahead of the results, so memory
    does not grow with their number. One worker draws none ahead, which suits a live source.
    An error, in `solve` or in `frames`, comes after the results of all the frames before it.

    Args:
        solve: What to do with one frame. For a cluster it must pickle.
        frames: Any iterable.
        workers: Threads; the default is one for each core.
        scheduler: The address of a Dask scheduler, to run there instead.
    """
    if scheduler is not None and workers is not None:
        raise ValueError("a cluster has its own workers; give workers or scheduler, not both")
    count = as_threads(workers, "workers")
    return _mapped(partial(_solve_each, solve), enumerate(frames), count, scheduler)


def _mapped(
    work: Callable[[Any], _Solved], frames: Iterator[Any], count: int, scheduler: str | None
) -> Generator[tuple[int, Any], None, None]:
    if scheduler is None and count == 1:
        for frame in frames:
            yield from _delivered(work([frame]))
        return
    seconds, most = THREAD_TASK if scheduler is None else CLUSTER_TASK
    running: deque[Any] = deque()
    size, failure, drained = 1, None, False
    pool: Threads | Cluster = Threads(count) if scheduler is None else Cluster(scheduler)
    with closing(pool):
        while running or not drained:
            while not drained and len(running) <= 2 * pool.threads():
                task, failure = _drawn(frames, size)
                drained = len(task) < size
                running.extend([pool.submit(work, task)] if task else [])
            if running:
                solved = pool.result(running.popleft())
                yield from _delivered(solved)
                size = min(1 + int(seconds * len(solved.results) / (solved.seconds + 1e-9)), most)
    if failure is not None:
        raise failure


def _drawn(frames: Iterator[Frame], count: int) -> tuple[list[Frame], Exception | None]:
    """Up to `count` frames, and the error that cut them short."""
    drawn: list[Frame] = []
    try:
        for frame in frames:
            drawn.append(frame)
            if len(drawn) == count:
                break
    except Exception as error:
        return drawn, error
    return drawn, None


def _delivered(solved: _Solved) -> Iterator[tuple[int, Any]]:
    yield from solved.results
    if solved.error is not None:
        raise solved.error


def _solve_each(solve: Callable[[Frame], Any], task: list[tuple[int, Frame]]) -> _Solved:
    results, began = [], time.perf_counter()
    with holding_notes():
        for index, frame in task:
            try:
                results.append((index, solve(frame)))
            except (TypeError, ValueError) as error:
                kind = TypeError if isinstance(error, TypeError) else ValueError
                named = kind(f"frame {index}: {error}")
                named.__cause__ = error
                return _Solved(results, named, 0.0)
            except Exception as error:
                return _Solved(results, error, 0.0)
    return _Solved(results, None, time.perf_counter() - began)
