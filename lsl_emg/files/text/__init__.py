"""One reader for every kind of delimited text."""
