"""The choice model, optimiser and policies: pure numpy, with no I/O and no clock."""
