"""Gates, lasers and cameras, and their emulators.

The public names are what a lab's own driver builds on; see docs/project/extending.md.
"""

from .gates.base import Gate
from .lasers.base import Laser, LaserState
from .lasers.line import Line

__all__ = ["Gate", "Laser", "LaserState", "Line"]
