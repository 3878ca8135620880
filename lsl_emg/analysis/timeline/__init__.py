"""One time that only rises: even timestamps, gaps, and the jumps of a clock."""
