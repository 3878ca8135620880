"""The signals over time."""
