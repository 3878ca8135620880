"""Responses to magnetic and electrical stimuli."""
