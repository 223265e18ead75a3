"""From the state in Redis to a plan for each arrival."""
