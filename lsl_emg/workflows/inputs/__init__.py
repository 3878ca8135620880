"""What an analysis takes besides the EMG: options, bursts, force and the part that counts."""
