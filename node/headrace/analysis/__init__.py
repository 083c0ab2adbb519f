"""The capacity bound, statistics and sweeps."""
