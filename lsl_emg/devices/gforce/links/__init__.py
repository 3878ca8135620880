"""The ways to an armband: Bluetooth, or a simulator that speaks its bytes."""
