"""Many independent tasks: their workers, and the journal from which they resume."""
