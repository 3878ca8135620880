"""The words that all packages share: signals, findings, channels and settings files."""
