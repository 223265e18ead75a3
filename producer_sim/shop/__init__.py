"""Simulated shops: scenario files, and the products and hidden tastes that they describe."""
