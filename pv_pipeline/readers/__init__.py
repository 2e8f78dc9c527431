"""One module a format: bytes in; staged pieces and rejects out."""
