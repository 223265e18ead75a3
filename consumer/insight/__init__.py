"""Answers to a merchandiser's questions, for the page and for `tierflow explain`."""
