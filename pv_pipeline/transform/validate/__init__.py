"""The second step: a block is held against physics, with one file a check. `chain.validate` runs them all."""
