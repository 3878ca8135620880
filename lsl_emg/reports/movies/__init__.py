"""The two burst movies."""
