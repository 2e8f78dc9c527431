"""Assets, checks, resources and automation: the only package that imports Dagster."""
