"""The commands used with a subject in the chair."""
