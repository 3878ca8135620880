"""Causal analysis of EMG. Nothing here knows a clock, thread, file or socket."""
