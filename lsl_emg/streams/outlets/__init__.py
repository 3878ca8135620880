"""Puts signals and findings on LSL."""
