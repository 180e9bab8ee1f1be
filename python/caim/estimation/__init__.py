"""The `caim` method: arguments in, results and warnings out. The Rust core does the work."""
