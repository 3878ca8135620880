"""The fatigue trend, the sets of a run, and the forecast of task failure."""
