"""Where the findings go: into a folder, or to a Python program."""
