"""Lasers: armed, set and watched over serial lines, while a gate does the switching."""
