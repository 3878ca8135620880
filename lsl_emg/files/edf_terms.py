"""The annotations by which our EDF and BDF files mark what the formats cannot hold."""

# They have no missing value, so an annotation covers the filler. MNE rejects spans whose text
# starts with BAD, and gives its own filler the first of these.
GAP = "BAD_ACQ_SKIP"
MISSING_IN = "BAD_missing/"
BURST_IN = "burst/"
