"""Per-element and mounting corrections, fitted to captures from known places."""
