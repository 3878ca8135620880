"""Surface EMG on LabStreamingLayer."""
