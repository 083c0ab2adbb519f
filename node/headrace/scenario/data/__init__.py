"""Data files as people have them: columns of readings, and counts of arrivals."""
