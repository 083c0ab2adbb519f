"""How readings become queries, for files and topics alike. No I/O, and time is passed in."""
