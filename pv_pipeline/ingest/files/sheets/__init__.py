"""Converts workbooks and Parquet files to CSV, so that one reader serves all tables."""
