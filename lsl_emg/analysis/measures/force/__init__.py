"""Force, work and power in each burst, and task failure."""
