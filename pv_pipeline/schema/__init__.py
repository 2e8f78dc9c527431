"""How a table is described, and the pandera contract that follows from that."""
