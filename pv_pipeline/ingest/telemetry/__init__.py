"""Inverter and MPPT requests. `rules` serves the landed files, the HTTP intake and the consumer alike."""
