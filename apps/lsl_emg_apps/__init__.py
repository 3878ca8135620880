"""The `lsl-emg` program. Nothing in this package is public API."""
