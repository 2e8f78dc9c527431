"""Opens a landed file, whatever its packing and encoding, as blocks of UTF-8 text."""
