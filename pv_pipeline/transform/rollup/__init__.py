"""The first step: samples become 5-minute windows, with flags."""
