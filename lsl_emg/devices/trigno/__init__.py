"""Delsys Trigno sensors, through the TCP server of the Trigno Control Utility."""
