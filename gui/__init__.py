"""The desktop monitor: a client of the daemon."""
