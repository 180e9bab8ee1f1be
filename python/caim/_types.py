"""Array type aliases."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
# Seconds, a duration or a date. Those of pandas are subclasses of these.
Time = float | datetime | timedelta | np.datetime64 | np.timedelta64
