"""A microcontroller that prints a line for each sample to a serial port."""
