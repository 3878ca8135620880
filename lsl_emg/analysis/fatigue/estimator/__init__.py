"""From the windows of one set to its fatigue index, slopes and reading."""
