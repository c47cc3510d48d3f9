"""How each spot answers its light, without a model of the surfactant.

Every spot plays the same pulses, though not at the same time, and all of it twice or more.
Each spot is a source whose flow falls as 1 / r, so the readings tell them apart.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.config import Config
from ...core.geometry import Floats
from ...core.runs.reader import Run

#: Times lit and dark in turn, in units of the surfactant's time. They span what a loop will use.
PULSES = (2.0, 1.0, 0.2, 0.4, 0.2, 0.6, 0.65, 0.65, 0.65, 0.6)
#: Enough to compare the spots, though not to fit the twin.
ONE_PULSE = PULSES[:2]
#: The last spot begins so long after the first.
STAGGER = 1.3
#: Samples in the dark before the first light.
LEAD = 3
#: Probes stand this many spot widths from their spots, which sense none of their own flow.
PROBE_WIDTHS = 5.0
#: The first answer stands this many standard deviations above the noise.
ONSET = 4.0


def pulse_schedule(config: Config, pulses: tuple[float, ...], rounds: int) -> dict[str, Any]:
    """The changes that make a run play the pulses: one spot by spot, many as a checkerboard."""
    period, spots = config.control.longest_period, config.spots
    ends = np.cumsum([0, *(max(2, round(time / period)) for time in pulses)])
    groups = spots.count if pulses == ONE_PULSE else min(spots.count, 2)
    starts = LEAD + np.round(
        np.arange(spots.count) % groups * STAGGER / period / max(groups - 1, 1)
    )
    moments = np.unique([0, *np.add.outer(starts, ends).ravel()])
    is_lit = np.searchsorted(ends, moments[:-1, None] - starts, "right") % 2 == 1
    is_lit &= moments[:-1, None] - starts < ends[-1]
    probes = spots.layout.positions - PROBE_WIDTHS * spots.width * spots.layout.directions
    return {
        "control.parameters": {
            "lit": [(np.flatnonzero(states) + 1).tolist() for states in is_lit],
            "durations": (np.diff(moments) * period).tolist(),
        },
        "control.duration": float(rounds * moments[-1] * period),
        "plant.probes": probes.tolist(),
    }


@dataclass(frozen=True)
class SpotResponses:
    #: Since a spot's first light, in reduced units.
    time: Floats
    #: Whether it is lit from each time on.
    lit: Floats
    #: Shape (spots, rounds, times): the area that flows out of each spot in unit time.
    outflows: Floats

    @classmethod
    def of(cls, run: Run) -> "SpotResponses":
        period = float(np.median(np.diff(run.time)))
        schedule = run.config.control.parameters
        cycle, first = sum(schedule["durations"]), run.time[run.on.argmax(axis=0)]
        time = np.arange(-LEAD + 1, (cycle - first.max()) / period - 0.5) * period
        sources = _sources(run)
        is_valid = np.isfinite(sources).all(axis=1)
        rounds = round(run.config.control.duration / cycle)
        outflows = np.empty((len(first), rounds, len(time)))
        for spot, turn in itertools.product(range(len(first)), range(rounds)):
            # The light's own record says when it began, since a live camera keeps no exact time.
            later = run.time > first[spot] + turn * cycle - 2 * period
            start = run.time[(run.on[:, spot] & later).argmax()]
            outflows[spot, turn] = np.interp(
                start + time, run.time[is_valid], sources[is_valid, spot]
            )
        return cls(time, np.interp(first[0] + time, run.time, run.on[:, 0]).round(), outflows)

    def amplitudes(self, like: "SpotResponses | None" = None) -> tuple[Floats, Floats]:
        """Each spot's share of the mean answer, which may be `like` another, and its error.

        A round is compared with the other rounds, so that noise cannot agree with itself.
        """
        count = min(len(self.time), len((like or self).time))
        own, other = (one.outflows[..., :count] for one in (self, like or self))
        own, other = (one - one.mean(axis=-1, keepdims=True) for one in (own, other))
        means = other.mean(axis=0)
        others = (means.sum(axis=0) - means) / (len(means) - 1)
        power = max(float(np.mean(others * means)), 1e-300)
        template = others if like is None else np.broadcast_to(means.mean(axis=0), own.shape[1:])
        # The first round starts from rest, and so differs from the others at all spots alike.
        spots = len(own)
        scatter = (own - own.mean(axis=0)) * math.sqrt(spots / (spots - 1)) if spots > 1 else own
        noise = np.sqrt(scatter.var(axis=1, ddof=1).mean(axis=-1))
        errors = noise * np.sqrt(np.mean(template**2) / template.size) / power
        return (own * template).mean(axis=(1, 2)) / power, errors

    def onset(self) -> tuple[float, float]:
        """When the readings reach half of their first answer, and its sign. NaN if none shows."""
        mean = self.outflows.mean(axis=(0, 1))
        noise = math.sqrt(
            self.outflows.var(axis=1, ddof=1).mean() / math.prod(self.outflows.shape[:2])
        )
        answer = mean - mean[self.time <= 0].mean()
        clear = (np.abs(answer) > max(ONSET * noise, np.abs(answer).max() / 8)) & (self.time > 0)
        if not clear.any():
            return math.nan, math.nan
        first = int(clear.argmax())
        sign = float(np.sign(answer[first]))
        rise = sign * answer
        peak = first + int(rise[first : first + 3].argmax())
        below = int(np.flatnonzero(rise[:peak] < rise[peak] / 2)[-1])
        crossing = np.interp(rise[peak] / 2, rise[below : below + 2], self.time[below : below + 2])
        return max(float(crossing), 0.0), sign


def _sources(run: Run) -> Floats:
    """Shape (samples, spots), from the readings at the spots and the probes."""
    layout, probes = run.config.spots.layout, np.array(run.config.plant.probes)
    places = np.vstack([layout.positions, np.repeat(probes, 2, axis=0)])
    directions = np.vstack([layout.directions, np.tile(np.eye(2), (len(probes), 1))])
    offsets = places[:, None] - layout.positions
    flows = (offsets * directions[:, None]).sum(-1) / (2 * np.pi * (offsets**2).sum(-1) + 1e-12)
    readings = np.hstack([run.velocities, run.probes.reshape(len(run.time), -1)])
    return readings @ np.linalg.pinv(flows).T
