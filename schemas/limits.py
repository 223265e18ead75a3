"""Bounds on one record. Past any of them the record is refused."""

RECORD_BYTES = 256 * 1024
NESTING = 64
ID_LENGTH = 512
TIERS = 16
PROFIT = 1e12
NAME_LENGTH = 2000
FEATURES = 256
FEATURE_NUMBER = 1e300
LIST_LENGTH = 1000
