"""Writers of the formats in which recordings are shared."""
