"""The field method: one flow, of a drift and a source at each spot, fitted to a whole picture."""
