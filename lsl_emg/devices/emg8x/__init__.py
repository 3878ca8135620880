"""The RF-Lab EMG8x board, over TCP."""
