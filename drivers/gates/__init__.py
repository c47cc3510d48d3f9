"""Gates: what switches the spots."""
