"""`analyze` on live streams."""
