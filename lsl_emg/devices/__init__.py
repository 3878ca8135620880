"""Devices as sources: each a protocol with no I/O, a link and a simulator."""
