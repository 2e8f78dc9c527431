"""What was read, what was refused, and why."""
