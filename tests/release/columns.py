"""The columns of every command's CSV. Run this with a release installed to record that release.

Usage, in an empty folder: python tests/release/columns.py > tests/release/VERSION/columns.json
"""

import json
from pathlib import Path

from caim.cli import main

TRIALS = "--trials 2 --workers 1"
COMMANDS = [
    "estimate site.toml",
    "estimate site.toml --window 1 --sources auto",
    "locate site.toml",
    "locate site.toml --sources auto",
    "locate site.toml --window 1",
    "track site.toml --window 1",
    "track site.toml --window 1 --bearings",
    f"evaluate {TRIALS}",
    f"evaluate {TRIALS} --snr 0 10",
    f"evaluate {TRIALS} --task position",
    f"evaluate {TRIALS} --sources 2 --snapshots 4",
]


def header(path):
    return Path(path).read_text(encoding="utf-8").partition("\n")[0].split(",")


def columns():
    """For each command line, and each table of `reproduce`."""
    assert main(["init", "--example"]) == 0
    found = {}
    for number, line in enumerate(COMMANDS):
        assert main([*line.split(), "-o", f"{number}.csv"]) == 0
        found[line] = header(f"{number}.csv")
    assert main(["reproduce", "--quick", *TRIALS.split()]) == 0
    return found | {path.name: header(path) for path in sorted(Path("reproduction").glob("*.csv"))}


if __name__ == "__main__":
    import contextlib
    import sys

    with contextlib.redirect_stdout(sys.stderr):
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in columns().items()]
    print("{\n" + ",\n".join(lines) + "\n}")
