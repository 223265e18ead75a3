"""In-process studies of the model code that the worker runs."""
