"""The landing index, the lake and the warehouse."""
