"""The methods that caim is compared with. docs/baselines.md describes them.

`BEARING_METHODS[name](observations, options, count)` gives a list of `Finding`, and
`POSITION_METHODS[name](observations, region, step, count)` one of `Placing`, strongest first.
A count of 1 gives exactly one, and a larger one at most so many; each says if it is detected.
With None the data decide, and noise gives none.
"""

from caim.baselines.bearings import BEARING_METHODS, ONE_SOURCE_ONLY
from caim.baselines.positions import POSITION_METHODS
from caim.baselines.spectra import layout_notes
from caim.estimation.options import Options

__all__ = [
    "BEARING_METHODS", "ONE_SOURCE_ONLY", "POSITION_METHODS", "Options", "layout_notes",
]  # fmt: skip
