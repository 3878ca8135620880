"""The hand ergometer on an NI USB-6211: EMG, force, displacement and the pressure output."""
