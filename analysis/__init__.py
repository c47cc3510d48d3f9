"""Measures, figures, the experiments of the paper, and sweeps."""
