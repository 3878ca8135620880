"""`lsl-emg study`: drafts a sheet, checks it, and analyses what has changed."""
