"""One module per question. Each study takes an `StudyOptions` and returns a `Report`."""
