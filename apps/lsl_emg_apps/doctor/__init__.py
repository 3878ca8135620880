"""`doctor`: checks of this computer and of a device."""
