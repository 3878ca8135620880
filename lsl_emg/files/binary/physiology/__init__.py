"""The formats of physiology's own programs, each read by its library."""
