"""What any policy could do: the highest rate, what limits it, and the least delay."""
