"""One node's queues and slot logic. No I/O, no clock, no global randomness."""
