"""The processes of an experiment, from their start to what follows their end."""
