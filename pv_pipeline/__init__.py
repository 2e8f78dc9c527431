"""Raw solar monitoring data in, checked DuckDB tables out. Only `definitions` is a public module."""
