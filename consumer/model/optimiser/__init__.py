"""The most profitable tiers for given valuations. `solve.py` runs the steps in the other files."""
