"""One module a command, each with `EXAMPLE`, `add_arguments(parser)` and `run(args)`.

A command that an experiment can start may have `check(args)`, which refuses bad settings
without starting anything.
"""
