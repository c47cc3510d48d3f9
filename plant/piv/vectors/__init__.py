"""Velocities from the vector files of a PIV program."""
