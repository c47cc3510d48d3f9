"""The DMD bridge: a gate that draws its spots on the display of a DMD."""
