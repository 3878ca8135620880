"""What the viewer and the pacer share."""
