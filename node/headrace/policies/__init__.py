"""Routing, balancing and release rules, and the registry that names them."""
