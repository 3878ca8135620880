"""LabRecorder's remote control."""
