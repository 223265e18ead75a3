"""The steps of the optimiser. Each takes a problem or a layout and returns a layout."""
