"""Simulated channels: WINNER II, and the TGn models of quadriga-lib."""

from caim.channel.layouts import paper_arrays, room_arrays
from caim.channel.scenarios import SCENARIOS
from caim.channel.simulation import Scene, simulate

__all__ = ["SCENARIOS", "Scene", "paper_arrays", "room_arrays", "simulate"]
