"""The acquisition board: NI's, or a simulated one."""
