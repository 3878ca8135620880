"""Exports a recording with what was found in it."""
