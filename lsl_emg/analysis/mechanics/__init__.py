"""Work, power and task failure, from force and displacement."""
