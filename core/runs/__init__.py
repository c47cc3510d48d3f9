"""The run file: its schema, its reader and its writer."""
