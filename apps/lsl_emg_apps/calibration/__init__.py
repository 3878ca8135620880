"""The guided measurements of `lsl-emg calibrate`."""
