"""What is measured of each burst."""
