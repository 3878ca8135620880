"""Decides where one channel rests and contracts. All levels are in decibels."""
