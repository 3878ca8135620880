"""Electrode arrays: conduction velocity, the innervation zone and faulty electrodes."""
