"""report.html: its order, its tables, its plots and what is gathered for them."""
