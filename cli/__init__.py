"""The photoloop command."""
