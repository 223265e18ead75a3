"""The HTTP server: probes, metrics, and the live page with the documents that it polls."""
