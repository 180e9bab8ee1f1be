#!/bin/sh
# Install caim into .venv, then run the Rust and Python tests. Arguments go to pytest.
set -eu
cd "$(dirname "$0")/.."
"${PYTHON:-python3}" -m venv .venv
.venv/bin/python -m pip install --quiet --no-compile ".[test]"
# With the profile and the features of the install, only the core is compiled again.
cargo test --quiet --locked --release --package caim-core --package caim-bindings
# The test processes share the cores, so each keeps its linear algebra to one thread.
OPENBLAS_NUM_THREADS=1 .venv/bin/python -m pytest --quiet --numprocesses 2 --dist worksteal \
    -m "not slow" "$@"
