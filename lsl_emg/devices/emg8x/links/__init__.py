"""The ways to a board: TCP, and a simulator that serves its bytes."""
