"""Positions indoors, where every array sees a different bearing."""
