"""`analyze` on files and folders."""
