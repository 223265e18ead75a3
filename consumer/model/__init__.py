"""The choice model, estimation, policies and optimiser. It does no I/O and reads no clock."""
