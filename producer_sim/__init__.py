"""Simulated customers, experiments, the demo and the benchmark."""
