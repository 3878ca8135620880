"""Takes offset, drift and hum out of the signal, causally."""
