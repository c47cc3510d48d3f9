"""A recorded run as it was at any moment."""

import bisect
import contextlib

import numpy as np
from numpy.typing import NDArray

from ..controller.rules.builtin import weights
from ..core.config import Config
from ..core.config.model import changed
from ..core.config.rules import NetworkParameters
from ..core.errors import BadInput
from ..core.geometry import Floats, from_mask
from ..core.runs.reader import Run
from ..core.wire.messages import Picture
from .views.moment import Moment
from .views.trace import count_until


class RecordedRun:
    """It never loads the code of a user's rule, so a run from anyone is safe to look at."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.start, self.end = (
            (float(run.time[0]), float(run.time[-1])) if len(run.time) else (0.0, 0.0)
        )
        self._changes = [event for event in run.events if event.kind in ("change", "stage")]
        self._holds = [event for event in run.events if event.kind == "manual"]
        self._configs = [run.config]
        self._picture: Picture | None = None

    def moment_at(self, time: float) -> Moment:
        run, spots = self.run, self.run.config.spots.count
        count = count_until(run.samples, time)
        changes = bisect.bisect_left(self._changes, count, key=lambda event: event.sample)
        holds = bisect.bisect_left(self._holds, count, key=lambda event: event.sample)
        config = self._config_after(changes)
        since = run.time[self._changes[changes - 1].sample] if changes else -np.inf
        lit = int(run.samples["lit"][count - 1]) if count else 0
        held = self._holds[holds - 1].data["held"] if holds else 0
        with contextlib.suppress(BadInput):  # the file has gone since, and the samples remain
            picture = run.picture(time)
            if not (picture and self._picture and picture.time == self._picture.time):
                self._picture = picture
        return Moment(
            config,
            time,
            run.samples[:count],
            self._picture,
            (np.flatnonzero(from_mask(lit, spots)) + 1).tolist(),
            (np.flatnonzero(from_mask(held, spots)) + 1).tolist(),
            lambda samples: _margins(samples, config, since),
        )

    def _config_after(self, changes: int) -> Config:
        for event in self._changes[len(self._configs) - 1 : changes]:
            try:
                config = changed(self._configs[-1], event.data["changes"], checked=False)
            except ValueError:
                config = self._configs[-1]
            self._configs.append(config)
        return self._configs[changes]


def _margins(samples: NDArray[np.void], config: Config, since: float) -> Floats:
    """Runs store no margins, but those of a rule without memory follow from the velocities."""
    control, velocities = config.control, samples["velocities"]
    network = {"mean-threshold": {}, "neighbours": {"ring": [1]}, "network": control.parameters}
    if control.rule not in network or control.smoothing or control.hysteresis:
        return np.broadcast_to(np.nan, velocities.shape)
    matrix = weights(NetworkParameters.model_validate(network[control.rule]), config.spots.count)
    margins = velocities - np.ascontiguousarray(velocities) @ matrix.T
    margins[samples["time"] < since] = np.nan
    return margins
