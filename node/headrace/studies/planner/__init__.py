"""How much a network carries within a goal for delay and loss, and what to buy for more."""
