"""Writes XDF: a new recording, or a whole copy of a damaged one."""
