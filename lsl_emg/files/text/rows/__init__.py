"""Turns a text file's lines into numbers."""
