"""The `tierflow` command: one module per subcommand."""
