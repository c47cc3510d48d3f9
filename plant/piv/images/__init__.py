"""Velocities from pictures of tracers."""
