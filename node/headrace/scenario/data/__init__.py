"""Data files as people have them: columns of readings, and counts of arrivals.

To add a format, give a `DataTable` from `table_of` in `columns`. Read cells of text with `tabular`,
and leave keys to `keys`.
"""
