"""One module for each `dalaba` command, offering `configure(parser)` and `run(args) -> int`."""
