"""Flags that mean the same in every command that takes them."""
