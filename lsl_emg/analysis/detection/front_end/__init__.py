"""From raw samples to the hum-free bands that the detector looks at, with no delay."""
