"""Reads streams from LSL."""
