"""The sizes and ranges that the service accepts."""

MAX_PAIRS = 16
MAX_RELAYS_PER_LAYER = 256
MAX_HOPS = 256
MAX_GAINS = 1_000_000
MAX_BATCH = 1000
MAX_BODY_BYTES = 32 << 20
MAX_FAULTS = 20
"""Entries in the `errors` of one problem document."""

DEFAULT_TIME_LIMIT_MS = 2000
DEFAULT_MAX_HOPS = 10

# Far beyond anything physical, and narrow enough that no product or quotient in a solve overflows.
MAX_SNR = 1e60
MIN_SNR = 1e-60
"""A smaller SNR counts as no link."""
MAX_LEVEL_DB = 300
"""Thresholds and powers lie within this many dB of 1."""
