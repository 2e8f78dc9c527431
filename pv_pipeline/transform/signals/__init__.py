"""Kernels that the steps share: runs, energy, a day's centre, the noise floor, peers and power limits."""
