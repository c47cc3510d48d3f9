"""Feedback rules."""
