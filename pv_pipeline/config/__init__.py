"""What the pipeline is told about sites, channels and equipment."""
