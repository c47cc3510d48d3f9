"""The part of a run that is fitted, and what a model with other values would have read in it."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from ...core.config import load_config
from ...core.config.physical import in_physical_units
from ...core.errors import BadInput
from ...core.geometry import Floats, Layout
from ...core.runs.reader import Run
from ..delays import stated_delay
from ..measures.analysis import between
from ..retrace import relayouts
from ..twin.flow import OnGrid, SeparateSpots, Velocities, sensors, spots_are_separate
from ..twin.settings import model_settings
from .parameters import DELAY, GAIN, changes

LEAST_SAMPLES = 20
#: More data would add time and no accuracy, since the systematic errors are larger by then.
MOST_READINGS = 15_000
#: On a grid of so many cells, so much time is fitted; on a larger one less.
GRID_CELLS, GRID_DURATION, SHORTEST_DURATION, MOST_CELLS = 20_000, 8.0, 3.0, 400_000
#: The model starts dark, at least so long before the first reading that counts.
WARM_UP = 8.0
#: Instant readings are thinned to this interval, and left out while a switch's flow still spreads.
THINNED, SPREADING = 0.01, 0.004
#: The flow changes within a camera's frame, so each is cut into this many parts.
PARTS = 4


class Readings:
    """`measured` is in µm/s, with a row for each of `time_s`, and NaN where it is invalid."""

    def __init__(
        self, run: Run, start: float | None, end: float | None, needs_grid: bool = False
    ) -> None:
        self._config = config = run.config
        self.notes: list[str] = []
        self.on_grid = needs_grid or not spots_are_separate(config)
        self._sensors, self._has_camera = sensors(config), config.plant.kind == "piv"
        self._settings = self._model_settings()
        first, rows = self._choose(run, between(run, start, end))
        at_probes = len(self._sensors) != config.spots.count
        self.names = [f"spot {n + 1}" for n in range(config.spots.count)]
        if at_probes:
            self.names = [f"probe {n + 1} {a}" for n in range(run.probes.shape[1]) for a in "xy"]
        read = run.probes[rows].reshape(len(rows), -1) if at_probes else run.velocities[rows]
        self.measured: Floats = read * config.scales.speed_m_s * 1e6
        if self._has_camera:
            self.measured[_after_losses(run, rows)] = np.nan
        self.valid = np.isfinite(self.measured)
        if self.valid.any(axis=1).sum() < LEAST_SAMPLES:
            raise BadInput(f"nothing to fit: fewer than {LEAST_SAMPLES} samples are valid")
        time_s = config.scales.time_s
        self.time_s, self.on = run.time[rows] * time_s, run.on[rows - 1]
        self.period_s = float(np.median(np.diff(self.time_s)))
        self._delay_s = stated_delay(config) * time_s
        if at_probes and not self._has_camera:  # which show the true flow
            self._delay_s = config.control.whole_samples(config.plant.light_delay) * time_s
        switches = first + 1 + np.flatnonzero(np.diff(run.samples["lit"][first : rows[-1]]))
        edges = np.unique(np.r_[first, switches, rows])
        if self._has_camera:
            edges = np.arange(first, rows[-1] + 1)
        parts = PARTS if self._has_camera else 1
        cuts = np.arange(parts * (len(edges) - 1) + 1) / parts
        self._edges_s = np.interp(cuts, np.arange(len(edges)), run.time[edges]) * time_s
        self._states = np.repeat(run.on[edges[:-1]], parts, axis=0)
        self._flow = functools.lru_cache(maxsize=4)(self._simulate)

    def predict(self, values: dict[str, float]) -> Floats:
        """What the sensors would have read. A camera is granted a steady bias at each spot."""
        flow = self._flow(tuple(item for item in values.items() if item[0] not in (GAIN, DELAY)))
        times_s = self.time_s - values.get(DELAY, self._delay_s)
        if not self._has_camera:
            return values[GAIN] * self._at(flow.ends, times_s)
        # A pair of frames shows how far the tracers moved between them.
        path, piv = (
            np.cumsum(flow.means * np.diff(self._edges_s)[:, None], axis=0),
            self._config.piv,
        )
        gap_s = piv.frame_gap * self.period_s
        if piv.source == "vectors":  # whose time is that of the middle of its pair
            gap_s = (piv.pair_interval or 0.0) * self._config.scales.time_s or gap_s
            times_s = times_s + gap_s / 2
        ends_s = times_s - self.period_s * np.arange(piv.average)[:, None]
        moved = (self._at(path, ends_s) - self._at(path, ends_s - gap_s)).mean(axis=0)
        model = values[GAIN] * moved / gap_s
        bias = np.where(self.valid, self.measured - model, 0).sum(axis=0)
        return np.asarray(model + bias / np.maximum(self.valid.sum(axis=0), 1))

    def _at(self, series: Floats, times_s: Floats) -> Floats:
        """Between the values that `series` has at the end of each interval. It starts at 0."""
        line = make_interp_spline(self._edges_s, np.vstack([0 * series[0], series]), k=1)
        return np.asarray(line(np.clip(times_s, self._edges_s[0], self._edges_s[-1])))

    def _simulate(self, values: tuple[tuple[str, float], ...]) -> Velocities:
        model = load_config(self._settings, changes(self._config, dict(values)))
        scales, where = model.scales, self._sensors
        stretch = self._config.scales.length_m / scales.length_m
        where, edges = (
            Layout(where.positions * stretch, where.directions),
            self._edges_s / scales.time_s,
        )
        flow = OnGrid(model, where, edges[0]) if self.on_grid else SeparateSpots(model, where)
        found = flow.advance(self._states, np.diff(edges))
        return Velocities(*(part * scales.speed_m_s * 1e6 for part in found))

    def _model_settings(self) -> dict[str, Any]:
        """In physical units, which keep their meaning whatever values are tried."""
        model = load_config(model_settings(self._config, self.on_grid))
        self._cells = model.plant.cells
        if self._cells > MOST_CELLS:
            raise BadInput(
                f"these spots need a grid of {self._cells:,} cells, and a fit takes at most "
                f"{MOST_CELLS:,}; round, resting and separate spots in an open dish need none"
            )
        physical = in_physical_units(model)
        return {key: physical[key] for key in ("interface", "spots", "plant")}

    def _choose(self, run: Run, part: slice) -> tuple[int, Any]:
        """The sample at which the model starts, and the samples that are fitted."""
        time, lit = run.time, run.samples["lit"]
        if not lit[part][:-1].any():
            raise BadInput("nothing to fit: no spot was lit")
        begin = part.start + int(np.argmax(lit[part] > 0))
        first = max(0, min(begin - 1, int(np.searchsorted(time, time[begin] - WARM_UP))))
        until = time[part.stop - 1]
        if self.on_grid:
            duration = max(GRID_DURATION * min(1, GRID_CELLS / self._cells), SHORTEST_DURATION)
            until = min(until, time[begin] + max(duration, 3 * LEAST_SAMPLES * _step(time)))
        moved = min((at for at, _ in relayouts(run) if at > time[part.start]), default=math.inf)
        if moved < until:
            until = moved
            self.notes.append(
                f"the spots were changed at t = {moved:g}; fit what follows with --from"
            )
        rows = np.arange(max(first + 1, part.start), np.searchsorted(time, until, "right"))
        if not self._has_camera:
            switched = time[first + np.r_[0, 1 + np.flatnonzero(np.diff(lit[first:]))]]
            sensed = time[rows] - stated_delay(run.config)
            last = np.searchsorted(switched, sensed - 1e-9) - 1
            rows = rows[(last < 0) | (sensed - switched[last] > SPREADING)]
            rows = rows[np.unique(time[rows] // (0.999 * THINNED), return_index=True)[1]]
        if len(rows) < LEAST_SAMPLES:
            raise BadInput(f"nothing to fit: that needs {LEAST_SAMPLES} samples, not {len(rows)}")
        return first, rows[: max(MOST_READINGS // len(self._sensors), 500)]


def with_spots_at(run: Run, start: float | None) -> tuple[Run, float | None]:
    """The run as if its spots had always been as at `start`, and a start from which that holds."""
    moves = [move for move in relayouts(run) if start is not None and move[0] <= start]
    if start is None or not moves:
        return run, start
    moved_at, spots = moves[-1]
    config = run.config.model_copy(update={"spots": spots})
    return dataclasses.replace(run, config=config), max(start, moved_at + WARM_UP / 2)


def _after_losses(run: Run, rows: Any) -> Any:
    """Whether each reading spans a lost frame, and so more time than the others."""
    piv, steps = run.config.piv, run.time[rows] - run.time[rows - 1]
    lost = np.isnan(run.velocities[rows - 1]).all(axis=1) | (steps > 1.5 * np.median(steps))
    return np.convolve(lost, np.ones(min(piv.frame_gap + piv.average - 1, 4)))[: len(rows)] > 0


def _step(time: Floats) -> float:
    return float(np.median(np.diff(time[:1000])))
