"""The estimator as `caim estimate` and `caim locate` call it, and the rows of its results."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import caim
from caim.cli.shared import reports
from caim.cli.shared.reports import Result
from caim.stream.recording import Recording


@dataclass(frozen=True)
class Solver:
    """Keywords of `caim.locate` if they hold a region, and else of `caim.estimate`.

    Attributes:
        count: How many sources; None leaves that to the data.
        is_numbered: Whether rows say which source they are.
    """

    options: dict[str, Any]
    count: int | None
    is_numbered: bool

    def __call__(self, recording: Recording) -> list[Result]:
        """A result for each source, or one without a detection."""
        inputs = (recording.arrays, recording.csi, recording.frequency)
        options = self.options | {"calibration": recording.calibration}
        one: Any = caim.locate if "region" in options else caim.estimate
        if self.count == 1:
            return [one(*inputs, **options)]
        several: Any = caim.locate_sources if "region" in options else caim.estimate_sources
        found = several(*inputs, count=self.count, **options)
        return found or [replace(one(*inputs, **options), detected=False, direct=False)]

    def of_address(self, address: str | None) -> "Solver":
        """The packets of an address are of one source."""
        return self if address is None or self.count == 1 else replace(self, count=1)

    def rows(
        self, results: Sequence[Result], form: str, compass: bool, first: int = 1
    ) -> list[dict[str, Any]]:
        """One for each result, in the form "table", "csv" or "json", numbered from `first`."""
        rows = []
        for number, result in enumerate(results, first):
            if form == "json":
                rows.append(reports.as_object(result, compass))
            else:
                rows.append(reports.as_row(result, compass, per_array=form == "csv"))
            if self.is_numbered:
                rows[-1]["source"] = number if result.detected else None
        return rows
