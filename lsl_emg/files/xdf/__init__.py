"""XDF, the format of LSL recordings: https://github.com/sccn/xdf/wiki/Specifications."""
