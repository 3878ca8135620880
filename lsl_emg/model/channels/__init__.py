"""What a channel holds, in which unit, and which channels are chosen."""
