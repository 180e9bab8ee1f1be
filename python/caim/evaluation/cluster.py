"""Running jobs on a Dask cluster."""

import asyncio
import time
from collections.abc import Callable, Generator, Iterable
from itertools import islice
from typing import Any, TypeVar

from caim.errors import require

Task = TypeVar("Task")
Result = TypeVar("Result")

CONNECT_SECONDS = 10
# How long to wait for a cluster without workers to get one.
IDLE_SECONDS = 60.0
IN_FLIGHT = 2000


def run_on_cluster(
    work: Callable[[Task], Result], tasks: Iterable[Task], address: str
) -> Generator[Result, None, None]:
    """Yield results as they finish. Dask reruns what a lost worker held."""
    dask = require("distributed", "dask", "Evaluating on a cluster")
    try:
        client = dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"no Dask scheduler answers at {address} ({error}); start one with: dask scheduler"
        ) from None
    waiting, staffed = iter(tasks), time.monotonic()
    running: set[Any] = set()
    with client, client.as_current():
        while True:
            fresh = list(islice(waiting, IN_FLIGHT - len(running)))
            running |= {client.submit(work, task, pure=False) for task in fresh}
            if not running:
                return
            try:
                finished, running = dask.wait(running, timeout=2, return_when="FIRST_COMPLETED")
            except (TimeoutError, asyncio.TimeoutError):
                finished = set()
            try:
                yield from [future.result() for future in finished]
            except (dask.KilledWorker, dask.CancelledError) as error:
                raise ConnectionError(
                    f"the cluster at {address} lost a job for good ({error}); check that its "
                    "workers have caim installed, then run again to resume"
                ) from None
            if finished or client.nthreads():
                staffed = time.monotonic()
            elif time.monotonic() - staffed > IDLE_SECONDS:
                raise ConnectionError(
                    f"the cluster at {address} has no workers; run: dask worker {address}"
                )
