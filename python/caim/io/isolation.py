"""Reading in a child process, for libraries that a damaged file can crash or hang."""

import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress

from caim.io.capture import Capture
from caim.io.request import Request

BASE_SECONDS = 60.0
_BYTES_PER_SECOND = 5e6
_MAX_MEMORY_BYTES = 8 * 2**30


def read_isolated(reader: Callable[[Request], Capture], request: Request, kind: str) -> Capture:
    """Call `reader`, a module-level function, under limits on time and memory."""
    seconds = BASE_SECONDS + request.path.stat().st_size / _BYTES_PER_SECOND
    # The child must import what this process would, and nothing else from the working folder.
    start = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as child; child.serve()"
    try:
        child = subprocess.run(
            [sys.executable, "-c", start, *sys.path],
            input=pickle.dumps((reader, request, kind)),
            capture_output=True,
            timeout=seconds,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise request.error(
            f"reading took over {seconds:.0f} s; the {kind} is probably damaged, so save it again"
        ) from None
    if child.returncode:
        last_words = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise request.error(
            f"its reader crashed ({last_words or f'status {child.returncode}'}); "
            f"the {kind} is probably damaged, so save it again"
        )
    # These bytes come from `serve`, never from the user's file.
    outcome, notes = pickle.loads(child.stdout)
    if isinstance(outcome, Exception):
        raise outcome
    request.notes[:] = notes
    return outcome


def serve() -> None:
    """The child's side: take a job from standard input, and answer on standard output."""
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    warnings.simplefilter("ignore")
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        # A lower limit may be in force already.
        with suppress(ValueError):
            resource.setrlimit(resource.RLIMIT_DATA, (_MAX_MEMORY_BYTES, _MAX_MEMORY_BYTES))
    reader, request, kind = pickle.load(sys.stdin.buffer)
    try:
        with request.blaming_damage(kind):
            outcome = reader(request)
    except (ValueError, ImportError) as error:
        outcome = error
    with answer:
        pickle.dump((outcome, request.notes), answer, pickle.HIGHEST_PROTOCOL)
