"""What joins the packages: analyse a file, load a calibration, export and replay."""
