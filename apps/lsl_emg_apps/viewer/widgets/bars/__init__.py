"""The rows of buttons, and the keys."""
