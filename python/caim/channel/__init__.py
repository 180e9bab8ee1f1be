"""Simulated channels: rooms, towns, WINNER II and TGn, with imperfect radios and walks."""

from caim.channel.drive import Drive, simulate_drive
from caim.channel.layouts import paper_arrays, room_arrays
from caim.channel.radios import Radios
from caim.channel.room import Room
from caim.channel.scenarios import SCENARIOS
from caim.channel.simulation import simulate
from caim.channel.surfaces import Partition
from caim.channel.walk import Walk, simulate_walk
from caim.scene import Scene

__all__ = [
    "SCENARIOS", "Drive", "Partition", "Radios", "Room", "Scene", "Walk",
    "paper_arrays", "room_arrays", "simulate", "simulate_drive", "simulate_walk",
]  # fmt: skip
