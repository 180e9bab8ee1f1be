"""A picture of a floor plan, and where it lies."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Picture:
    """A PNG, JPEG or SVG file whose left and right edges lie at `x`, and bottom and top at `y`."""

    path: Path
    x: tuple[float, float]
    y: tuple[float, float]
