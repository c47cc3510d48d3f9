"""The hidden world of an unknown rig: what a real one would not tell. It comes from a seed alone.

All of it is in physical units, so that no fitted value can change it. An import check keeps this
module from everything but the virtual rig.
"""

import math
from dataclasses import dataclass

import numpy as np

from ....core.geometry import Floats, polygon_corners

PIXEL_UM = 4.0
MIRRORS = (1024, 768)
#: The usual size of a mirror on the interface. The projector is then a little wider than the view.
MIRROR_UM = 3.0
#: Fixed beams are Gaussian, and roughly on a circle.
CIRCLE_UM, BEAM_WIDTH_UM = 1166.0, 29.15
#: The paper's surfactant, and its irradiance as the rate of switching within a disc.
DESORPTION_PER_S, SWITCHING_PER_S = 6.62, 84.3
FRAME_S = 0.01
UNEVEN = 0.2
_STREAM = 13


@dataclass(frozen=True, eq=False)
class World:
    desorption_per_s: float
    #: The mean over the field.
    switching_per_s: float
    #: From a command to the light.
    delay_s: float
    #: Whether the camera sees the light.
    is_visible: bool
    #: Turns, mirrors and magnifies the light's path; then it is shifted.
    optics: Floats
    shift_um: Floats
    #: At the projector's edge: how much a lens's barrel stretches it, and a tilt along each axis.
    barrel: float
    keystone: Floats
    #: The light is uneven in waves: their wave vector in 1/µm, and their phase.
    waves: Floats
    #: How far each fixed beam lies from its corner of the polygon.
    beam_errors_um: Floats

    @classmethod
    def of(cls, seed: int) -> "World":
        random = np.random.default_rng([seed, _STREAM])
        turn, heading, phase = random.uniform(-math.pi, math.pi, 3)
        cos, sin = math.cos(turn), math.sin(turn)
        optics = np.array([[cos, -sin], [sin, cos]]) * (1, random.choice([-1, 1]))
        wave_number = 2 * math.pi / random.uniform(900, 1400)
        return cls(
            desorption_per_s=DESORPTION_PER_S * 2 ** random.uniform(-1, 1),
            switching_per_s=SWITCHING_PER_S * 2 ** random.uniform(-1, 1),
            delay_s=FRAME_S * int(random.integers(3)),
            is_visible=bool(random.integers(2)),
            optics=optics * random.uniform(0.92, 1.08),
            shift_um=random.uniform(-180, 180, 2),
            barrel=random.uniform(-0.04, 0.04),
            keystone=random.uniform(-0.02, 0.02, 2),
            waves=np.r_[wave_number * math.cos(heading), wave_number * math.sin(heading), phase],
            beam_errors_um=random.normal(0, 15, (64, 2)),
        )

    def landing_um(self, pixels: Floats) -> Floats:
        """Where the light of the projector's (column, row) meets the interface."""
        half = MIRRORS[0] / 2
        field = (pixels - np.subtract(MIRRORS, 1) / 2) * (1, -1) / half
        stretch = 1 + self.barrel * (field**2).sum(axis=-1)
        field = field * (stretch / (1 + field @ self.keystone))[..., None]
        return field * half * MIRROR_UM @ self.optics.T + self.shift_um

    def beams_um(self, count: int) -> Floats:
        corners = polygon_corners(count, CIRCLE_UM) + self.beam_errors_um[:count]
        return corners @ self.optics.T + self.shift_um

    def switching_at(self, places_um: Floats) -> Floats:
        """In 1/s, within a disc at full light."""
        wave = np.sin(places_um @ self.waves[:2] + self.waves[2])
        return self.switching_per_s * (1 + UNEVEN * wave)
