"""Transmitters outdoors, from logs of bearings: drives, stations and hand-held compasses."""
