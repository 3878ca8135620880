"""The commands that publish a device, real or not."""
