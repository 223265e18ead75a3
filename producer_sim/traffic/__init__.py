"""Simulated customers who reach Tierflow the way real ones do: through Kafka alone."""
