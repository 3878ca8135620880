"""Force, work, power and task failure, from a force sensor and perhaps a displacement."""
