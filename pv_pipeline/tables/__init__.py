"""Every table, defined once: the warehouse, the pandera checks, the Dagster UI and the docs read this."""
