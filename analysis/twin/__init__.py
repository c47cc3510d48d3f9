"""A quick model of a set-up, for the many trials that a fit or a search needs."""
