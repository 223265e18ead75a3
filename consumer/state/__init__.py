"""Everything that lasts, in Redis. docs/state.md gives the layout."""
