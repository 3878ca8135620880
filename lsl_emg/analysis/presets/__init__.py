"""Published methods, as stages that take the place of our own."""
