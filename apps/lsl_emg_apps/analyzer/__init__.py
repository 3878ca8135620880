"""`analyze`: the analyzer on files and on live streams."""
