"""Logs of bearings that say where each was taken: a KrakenSDR's, and hand-held ones."""
