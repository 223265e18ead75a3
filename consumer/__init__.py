"""The Tierflow worker and the `tierflow` command."""
