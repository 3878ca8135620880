"""What the researcher can set, and how the panel words it."""
