"""What the window shows and does. Nothing here knows Qt."""
