"""`run` and `demo`: a whole set-up, started and watched as processes."""
