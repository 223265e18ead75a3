"""Other bandit libraries as sellers, for comparison. They need the `rivals` extra."""
