"""The run folder: its writer, reader and checker."""
