"""The live page: its files, and the figures that it asks the worker for."""
