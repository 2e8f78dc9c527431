"""What the user says in `sites.toml`, and where a time zone lies."""
