"""The demo: two real NREL arrays, and seeded simulations that the tests and benchmarks use too."""
