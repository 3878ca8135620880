"""What points to task failure, and the warning of it."""
