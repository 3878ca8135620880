"""Bursts, their markers and their parameters."""
