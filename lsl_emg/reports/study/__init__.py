"""A study's tables, figures and page, from the results of its recordings."""
