"""Samples and markers, kept for drawing."""
