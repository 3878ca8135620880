"""The measures: each takes blocks of conditioned EMG, and declares its own results."""
