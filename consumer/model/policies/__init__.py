"""Exploration policies. Each has its own file, and implements `base.Policy`."""
