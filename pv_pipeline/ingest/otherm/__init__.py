"""Reads the time series of oTherm's heat pumps and weather stations."""
