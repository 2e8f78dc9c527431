"""Site and heat-pump figures: day by day in NumPy and polars, and over the whole history in `sql/`."""
