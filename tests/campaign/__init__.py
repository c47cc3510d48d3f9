"""Faults injected into real processes at random moments, and judged by the fake devices."""
