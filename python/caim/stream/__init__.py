"""Packets as they come: their sources (files, pipes and UDP), their pairing, and windows."""
