"""Feedback rules, the loop and the daemon."""
