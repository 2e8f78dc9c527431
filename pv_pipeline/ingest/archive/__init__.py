"""Tables of measurements from PVDAQ, loggers, portals and spreadsheets."""
