"""The researcher's window. What is shown lives here; only `widgets` loads Qt."""
