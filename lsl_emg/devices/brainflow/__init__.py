"""The boards that the BrainFlow library drives."""
