"""Trials and cycles: the EMG, cut up by an experiment's markers."""
