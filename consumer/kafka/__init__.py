"""Kafka clients, as the worker and the commands use them."""
