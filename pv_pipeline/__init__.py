"""Raw solar monitoring data in, checked DuckDB tables out. The public modules are `api` and `definitions`."""
