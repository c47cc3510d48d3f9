"""The five steps. Each has a function `measure`, which fills in its findings or fails."""
