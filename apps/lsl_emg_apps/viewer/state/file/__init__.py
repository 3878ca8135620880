"""An opened recording, and the corrections to its bursts."""
