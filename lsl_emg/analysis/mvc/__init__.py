"""The maximal voluntary contraction: measured, stored and applied."""
