"""The HTML report and the burst movies."""
