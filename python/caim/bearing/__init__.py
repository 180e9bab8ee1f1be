"""Far-field bearing estimation."""
