# It needs no types.
