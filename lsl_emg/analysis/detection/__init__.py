"""The default burst detector. Arrays in this package are (n_channels, n_samples)."""
