"""Site files: arrays and their captures, described in TOML."""
