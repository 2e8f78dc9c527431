"""Live telemetry: the HTTP service and the Kafka consumer. Both end in `landing/`."""
