"""The OYMotion gForce armband, over Bluetooth LE."""
