"""The background jobs of a worker. Most do their work only in the leader."""
