"""One module a command, each with `EXAMPLE`, `add_arguments(parser)` and `run(args)`."""
