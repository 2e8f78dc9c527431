"""The methods: arrays and frames in, arrays and frames out. Nothing here reads or writes a file."""
