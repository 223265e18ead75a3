"""The minimum learning criterion, and the showings that new products get to meet it."""
