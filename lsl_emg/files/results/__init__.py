"""A results folder: writing it, and reading it back."""
