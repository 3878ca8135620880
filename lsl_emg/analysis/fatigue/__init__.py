"""The trend over a run, its slopes, and the forecast of task failure."""
