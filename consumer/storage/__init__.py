"""Everything that is stored in Redis. docs/architecture.md lists the keys."""
