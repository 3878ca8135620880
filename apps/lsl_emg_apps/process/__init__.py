"""How our processes start each other and end cleanly, on every system."""
