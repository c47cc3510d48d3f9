"""Fit the model to the light and the velocities of a run.

This is least squares with prior knowledge. Noise averages out over many readings, but an error of
the model or of the sensor's gain does not, so both are part of the intervals.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ...core.config import Config, ConfigError
from ...core.config.physical import rescaled
from ...core.errors import Fault
from ...core.geometry import Bools, Floats
from ...core.runs.reader import Run
from . import parameters as keys
from .parameters import DEFAULT_FREE, DELAY, DESORPTION, STRENGTH, Parameter
from .readings import Readings, with_spots_at

RUN_FIT_VERSION = 1
#: The model may be wrong by this share of the flow, in whatever way misleads the fit most.
MODEL_ERROR = 0.02
#: A model that leaves more of the flow than this unexplained is worth a warning.
POOR = 0.15
#: A parameter is not determined if its interval spans more steps than this: a factor of 4.
WIDEST = math.log(4)
#: The step of the derivatives, well above the jitter of the solvers' own steps.
NUDGE = 0.02
MOST_STEPS = 25
Z_95 = 1.96


class Estimate(NamedTuple):
    """A fitted value and its 95 % interval. `unit` is empty for a reduced value."""

    value: float
    low: float
    high: float
    unit: str
    determined: bool


@dataclass(frozen=True)
class RunFit:
    #: For each free key its `value`, and the `low` and `high` ends of its 95 % interval.
    parameters: dict[str, Estimate]
    #: The delay beyond that of the frame pair itself. None if it was not fitted.
    delay_s: Estimate | None
    #: The fitted values as {"section.key": value}.
    changes: dict[str, Any]
    #: The scatter about the model, and the share of the variance that the model explains.
    noise_um_s: float
    explained: float
    notes: tuple[str, ...]
    #: How the model was solved.
    method: str
    #: The samples that were fitted: velocities in µm/s, a column for each of `names`.
    names: tuple[str, ...] = field(repr=False)
    time_s: Floats = field(repr=False)
    on: Bools = field(repr=False)
    measured: Floats = field(repr=False)
    model: Floats = field(repr=False)
    start: Config = field(repr=False)

    @property
    def config(self) -> Config:
        """The run's configuration with the fitted values, and all else physically the same."""
        return rescaled(self.start, self.changes)

    def to_dict(self) -> dict[str, Any]:
        return {
            "version": RUN_FIT_VERSION,
            "parameters": {key: value._asdict() for key, value in self.parameters.items()},
            "delay_s": self.delay_s and self.delay_s._asdict(),
            "noise_um_s": self.noise_um_s,
            "explained": self.explained,
            "samples": len(self.time_s),
            "window_s": [float(self.time_s[0]), float(self.time_s[-1])],
            "method": self.method,
            "notes": list(self.notes),
        }


def fit_run(
    run: Run,
    free: str | Iterable[str] = DEFAULT_FREE,
    start: float | None = None,
    end: float | None = None,
    progress: Callable[[str], None] = lambda text: None,
) -> RunFit:
    """Fit the keys in `free` to a run, or to its part from `start` to `end`.

    The run's configuration is the starting point, and its lengths and times stay fixed in physical
    units. `progress` is told of each trial of the model.
    """
    free = keys.free_keys(free)
    run, start = with_spots_at(run, start)
    readings = Readings(run, start, end, needs_grid="interface.marangoni" in free)
    search = _Search(readings, keys.parameters(run.config, free, readings.period_s), progress)
    steps = search.first_guess()
    steps, covariance = search.refine(steps, MOST_STEPS // 3)
    # The weight of the data depends on how well the model fits them, which is only known now.
    if _Scatter.of(readings, search.model(steps)).is_related:
        steps, covariance = search.refine(steps, MOST_STEPS)
    values, model = search.values(steps), search.model(steps)
    estimates = search.estimates(steps, covariance)
    scatter = _Scatter.of(readings, model)
    wanted = {key: e for key, e in estimates.items() if key in free or key.startswith(STRENGTH)}
    notes = [*readings.notes, *_notes(wanted, scatter)]
    if not scatter.is_related:
        wanted = {key: estimate._replace(determined=False) for key, estimate in wanted.items()}
    return RunFit(
        parameters=wanted,
        delay_s=estimates.get(DELAY),
        changes=keys.changes(run.config, {key: values[key] for key in wanted}),
        noise_um_s=scatter.noise,
        explained=scatter.explained,
        notes=tuple(notes),
        method="on a grid" if readings.on_grid else "spot by spot",
        names=tuple(readings.names),
        time_s=readings.time_s,
        on=readings.on,
        measured=readings.measured,
        model=model,
        start=run.config,
    )


class _Scatter(NamedTuple):
    """How the readings differ from a model. Speeds are root mean squares, in µm/s."""

    flow: float
    noise: float
    #: The part of the difference that follows the flow, and so will not average out.
    misfit: float
    explained: float
    #: That of the model with the readings, which does not depend on its size.
    correlation: float
    #: How many independent readings the data are worth.
    independent: float

    @classmethod
    def of(cls, readings: Readings, model: Floats) -> "_Scatter":
        valid, count = readings.valid, int(readings.valid.sum())
        left = np.where(valid, readings.measured - model, 0.0)
        flow = np.where(valid, model - model.mean(axis=0), 0.0)
        total, power, tiny = float((left**2).sum()), float((flow**2).sum()), 1e-30
        # The flow at other times, for errors of its shape, and its square, for those of its size.
        shapes = [np.roll(flow, lag, axis=0) for lag in (-8, -4, -2, -1, 0, 1, 2, 4, 8)]
        design = np.column_stack([shape.ravel() for shape in (*shapes, flow * np.abs(flow))])
        fitted = design @ np.linalg.lstsq(design, left.ravel())[0]
        rest = left - fitted.reshape(left.shape)
        # Noise that is shared between spots, or lasts, acts on the fit as fewer readings would.
        pulls = (rest * flow).sum(axis=1)
        blocks = np.array(
            [block.sum() for block in np.array_split(pulls, min(30, len(pulls) // 4))]
        )
        expected = (rest**2).sum() / count * power
        sharing = max(1.0, float((blocks**2).sum() / (expected + tiny)))
        by_chance = design.shape[1] * sharing * total / count
        variance = float(((left + flow) ** 2).sum())
        return cls(
            flow=math.sqrt(power / count),
            noise=math.sqrt(total / count),
            misfit=math.sqrt(max(fitted @ fitted - by_chance, 0.0) / count),
            explained=max(0.0, 1 - total / (variance + tiny)) if variance else 0.0,
            correlation=float(((left + flow) * flow).sum() / (math.sqrt(variance * power) + tiny)),
            independent=count / sharing,
        )

    @property
    def resolution(self) -> float:
        """The least change of the model's readings that the data as a whole can show."""
        by_noise = self.noise / math.sqrt(self.independent)
        return math.hypot(by_noise, MODEL_ERROR * self.flow, self.misfit, 1e-9)

    @property
    def is_related(self) -> bool:
        """Whether the model explains more than it could by chance, or by the rule's feedback."""
        return self.correlation > max(0.2, 5 / math.sqrt(self.independent))


class _Search:
    """A point of the search is each parameter's distance from its start, in its own steps."""

    def __init__(
        self, readings: Readings, parameters: list[Parameter], progress: Callable[[str], None]
    ) -> None:
        self._readings, self._parameters, self._progress = readings, parameters, progress
        self._keys = [parameter.key for parameter in parameters]
        self._priors = np.array([parameter.prior for parameter in parameters])
        self._bounds = np.array([(p.lowest, p.highest) for p in parameters]).T
        self._trials = itertools.count(1)

    def values(self, steps: Floats) -> dict[str, float]:
        values = {p.key: p.value(float(x)) for p, x in zip(self._parameters, steps, strict=True)}
        return keys.balanced(values, self._readings.on.shape[1])

    def model(self, steps: Floats) -> Floats:
        return self._readings.predict(self.values(steps))

    def first_guess(self) -> Floats:
        """A coarse look at the pace and the delay, each of which has false minima."""
        self.model(np.zeros(len(self._keys)))  # a mistake of the run's own is raised, not avoided
        tried = {DESORPTION: [0.0, -1.1, 1.1], DELAY: [0.0, -1, 1, 2, 3, 4.5, 6, 8]}
        order = sorted(self._keys, key=DELAY.__eq__)  # a delay needs no new simulation
        points = itertools.product(*(tried.get(key, [0.0]) for key in order))
        guesses = [np.array([point[order.index(key)] for key in self._keys]) for point in points]
        return min((np.clip(guess, *self._bounds) for guess in guesses), key=self._unlikeness)

    def refine(self, steps: Floats, most_steps: int) -> tuple[Floats, Floats]:
        """The best point near `steps`, and its covariance."""
        scatter = _Scatter.of(self._readings, self.model(steps))
        # However poor the start, the data must outweigh what was assumed.
        resolution = min(scatter.resolution, 0.1 * math.hypot(scatter.flow, scatter.noise) + 1e-9)
        weight = 1 / (resolution * math.sqrt(self._readings.valid.sum()))

        def residuals(point: Floats) -> Floats:
            return np.r_[weight * self._errors(point), point / self._priors]

        best = least_squares(
            residuals,
            steps,
            lambda point: self._slopes(residuals, point),
            bounds=tuple(self._bounds),
            method="dogbox",
            ftol=2e-3,
            xtol=1e-3,
            max_nfev=most_steps,
        )
        slopes, count = best.jac, len(steps)
        slopes[:-count] *= resolution / _Scatter.of(self._readings, self.model(best.x)).resolution
        return best.x, np.linalg.inv(slopes.T @ slopes)

    def estimates(self, steps: Floats, covariance: Floats) -> dict[str, Estimate]:
        def balanced(point: Floats) -> Floats:
            """The steps of the values as they are reported."""
            pairs = zip(self._parameters, self.values(point).values(), point, strict=True)
            return np.array([math.log(v / p.start) if v and not p.step else x for p, v, x in pairs])

        slopes, found = self._slopes(balanced, steps), {}
        errors = Z_95 * np.sqrt(np.diag(slopes @ covariance @ slopes.T))
        for p, raw, x, error in zip(self._parameters, steps, balanced(steps), errors, strict=True):
            # A reduced rate may well be 0; any other limit is one of the search.
            at_limit = raw > p.highest - 1e-3 or (raw < p.lowest + 1e-3 and not p.step)
            low = max(x - error, p.lowest) if p.step else x - error
            is_known = bool(2 * error < WIDEST * (2 if p.key == DELAY else 1) and not at_limit)
            found[p.key] = Estimate(p.value(x), p.value(low), p.value(x + error), p.unit, is_known)
        return found

    def _errors(self, steps: Floats) -> Floats:
        readings = self._readings
        try:
            errors = np.asarray((self.model(steps) - readings.measured)[readings.valid])
        except (ConfigError, Fault):
            errors = np.full(readings.valid.sum(), np.nan)
        if not np.isfinite(errors).all():  # no surfactant has such values
            return np.full(len(errors), 100 * np.nanmax(np.abs(readings.measured)) + 1e-6)
        left = math.sqrt(np.mean(errors**2))
        self._progress(f"trial {next(self._trials)}: {left:.3g} um/s from the readings")
        return errors

    def _unlikeness(self, steps: Floats) -> float:
        """The error that is left with the best gain, since the strength may be far off."""
        readings = self._readings
        centre = np.nanmean(readings.measured[:, readings.valid.any(axis=0)])
        measured = readings.measured[readings.valid] - centre
        model = self._errors(steps) + measured
        model -= model.mean()
        return -float(model @ measured / (np.linalg.norm(model) + 1e-30))

    def _slopes(self, function: Callable[[Floats], Floats], point: Floats) -> Floats:
        nudges = np.where(point + NUDGE > self._bounds[1], -NUDGE, NUDGE)
        here, columns = function(point), {}
        # The gain and the delay come last among the parameters, and need no new simulation.
        for index, nudge in reversed(list(enumerate(np.diag(nudges)))):
            columns[index] = (function(point + nudge) - here) / nudges[index]
        return np.column_stack([columns[index] for index in range(len(point))])


def _notes(estimates: dict[str, Estimate], scatter: _Scatter) -> list[str]:
    if not scatter.is_related:
        return [
            "the readings do not follow the model, so they determine nothing. Does the light reach "
            "the interface, and are the spots numbered and the axes turned as the run says?"
        ]
    notes = []
    if loose := [key for key, estimate in estimates.items() if not estimate.determined]:
        notes.append(
            f"these data cannot determine {', '.join(loose)}; free fewer keys, or record a "
            "schedule with both short and long flashes"
        )
    if scatter.misfit > POOR * scatter.flow:
        notes.append(
            f"the model misses {scatter.misfit / scatter.flow:.0%} of the flow, beyond the noise, "
            "which widens the intervals; free more keys, or check the spots' shape and places"
        )
    return notes
