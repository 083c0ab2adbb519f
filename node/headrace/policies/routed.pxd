# Its policy is an ordinary class, which plug-ins derive from, and needs no types.
