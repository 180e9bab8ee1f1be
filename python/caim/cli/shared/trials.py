"""The store of trials that `caim evaluate` and `caim reproduce` resume from."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from caim.cli import say
from caim.cli.shared.output import check_outputs


def check_store(path: Path) -> None:
    """Refuse a file of another kind. Trials are appended, which no --force could make safe."""
    try:
        check_outputs(trials=path)
    except FileExistsError as error:
        raise FileExistsError(str(error).removesuffix(", or pass --force")) from None


@contextmanager
def resumable(arguments: Namespace, store: Path) -> Iterator[dict[str, Any]]:
    """The options of `evaluate`, and a word on resuming after Ctrl-C."""
    keys = ("trials", "seed", "workers", "scheduler", "progress")
    given = {key: value for key in keys if (value := getattr(arguments, key)) is not None}
    try:
        yield given | {"store": store}
    except KeyboardInterrupt:
        say(f"finished trials are in {store}; run the same command to resume")
        raise
