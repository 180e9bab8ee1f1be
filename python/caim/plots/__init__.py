"""Figures. Each function returns a matplotlib Figure, and needs the plot extra."""

from caim.plots.canvas import save
from caim.plots.errors import error_distribution, error_sweep
from caim.plots.floor import floor_plan, site_plan
from caim.plots.hunt import hunt_figure
from caim.plots.spectra import bearing_figure
from caim.plots.tracks import track_figure
from caim.plots.walk import walk_plan

__all__ = [
    "bearing_figure", "error_distribution", "error_sweep", "floor_plan", "hunt_figure", "save",
    "site_plan", "track_figure", "walk_plan",
]  # fmt: skip
