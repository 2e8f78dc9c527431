"""One module a format: bytes in; staged chunks and rejects out."""
