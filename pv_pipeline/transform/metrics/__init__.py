"""The third step: energy, ratios, availability and balances, from the cleaned block."""
