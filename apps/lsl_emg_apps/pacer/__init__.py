"""The subject's window. Only `window` and `sound` load Qt."""
