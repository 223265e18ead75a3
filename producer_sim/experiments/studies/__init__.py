"""One module per question. Each study takes an `Effort` and returns a `Report`."""
