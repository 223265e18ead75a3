"""Bounds on one record. Past any of them the record is refused."""

RECORD_BYTES = 256 * 1024
NESTING = 64
ID_LENGTH = 512
TIERS = 16
PROFIT = 1e12
