"""The model's constants, fitted to measurements."""
