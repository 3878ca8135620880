"""Finding and setting the ergometer's load."""
