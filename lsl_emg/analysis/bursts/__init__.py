"""From raw EMG to measured bursts: joins the stages, and keeps each burst's samples."""
