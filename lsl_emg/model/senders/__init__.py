"""What a sender says of its stream, and what its timestamps show."""
