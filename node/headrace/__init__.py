"""Headrace: backpressure for in-network computation."""
