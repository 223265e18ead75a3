"""The cached model of each placement, and a plan for each arrival."""
