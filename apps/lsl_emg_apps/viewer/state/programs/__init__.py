"""The processes that the window starts."""
