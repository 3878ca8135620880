"""What the segmenter is told of each step: its level, its rhythm and its spectrum."""
