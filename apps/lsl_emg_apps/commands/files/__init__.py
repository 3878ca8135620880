"""The commands that show or convert a file."""
