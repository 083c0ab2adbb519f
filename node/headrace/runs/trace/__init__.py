"""Follows single queries through the node logs."""
