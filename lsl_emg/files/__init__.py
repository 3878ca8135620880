"""Readers, the XDF writer, result tables and exports."""
