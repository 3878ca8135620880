"""`lsl-emg record`: streams into an XDF file, by hand or by remote control."""
