"""What drives a run: its arrivals, the conductor, and the simulation in one process."""
