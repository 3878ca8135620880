"""What the analysis has found."""
