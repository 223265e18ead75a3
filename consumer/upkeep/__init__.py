"""The jobs that run beside the main loop, most of them only in the worker that leads."""
