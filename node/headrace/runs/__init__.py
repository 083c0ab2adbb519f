"""The run folder: its format, its writer, its reader and its summary."""
