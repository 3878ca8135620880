"""The simulated subject, and what can go wrong on a simulated link."""
