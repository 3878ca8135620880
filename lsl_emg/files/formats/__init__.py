"""Readers of file formats other than text and XDF, one module each."""
