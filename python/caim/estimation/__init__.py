"""The `caim` method: a frame in, sources out. The work is done in the Rust core."""

from caim import _core

# rust/core/src/constants.rs says what each means.
THRESHOLDS = _core.thresholds()
