"""What the commands that publish a source share."""
