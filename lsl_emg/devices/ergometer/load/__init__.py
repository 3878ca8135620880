"""The load on the subject: the course of the pressure, and the peak that it is set by."""
