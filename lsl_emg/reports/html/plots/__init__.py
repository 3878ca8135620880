"""The plots of the pages, and the SVG they are drawn with."""
