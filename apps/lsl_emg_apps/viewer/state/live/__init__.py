"""The streams on the network."""
