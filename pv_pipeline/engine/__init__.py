"""What has to be done, in what order and where. It knows nothing of Dagster."""
