"""Gives samples their times, from when they arrive."""
