"""Samples in time: even timestamps, gaps, and the recent past."""
