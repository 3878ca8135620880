"""Formats that hold named variables: MATLAB, HDF5 and .npz."""
