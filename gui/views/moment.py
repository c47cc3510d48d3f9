"""One moment of a run, live or recorded, as the views draw it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ...core.config import Config
from ...core.geometry import Floats
from ...core.wire.messages import Picture


@dataclass(frozen=True)
class Moment:
    config: Config
    time: float
    #: The samples up to `time`, with the fields time, lit and velocities.
    samples: NDArray[np.void]
    picture: Picture | None = None
    #: Spot numbers, from 1. `lit` is None when nobody knows.
    lit: list[int] | None = None
    held: list[int] = field(default_factory=list)
    #: Each spot's velocity less its threshold in some of the samples, NaN where unknown.
    margins: Callable[[NDArray[np.void]], Floats] = lambda samples: samples["margins"]
