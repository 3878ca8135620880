"""Finds heartbeats in EMG with no ECG lead, and subtracts their mean waveform."""
