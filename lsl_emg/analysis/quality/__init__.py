"""Judges each channel's signal, and marks what is not to be trusted."""
