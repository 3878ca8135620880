"""What a text file's first lines say of its table."""
