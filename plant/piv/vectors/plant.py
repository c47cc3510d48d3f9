"""Velocities from the vector files of a PIV program: a finished series, or a watched folder."""

import time
from collections import deque

import numpy as np

from ....core.config import Config
from ....core.config.spots import Spots
from ....core.errors import BadInput
from ....core.geometry import Floats
from ....core.wire.messages import Layer, Picture
from ...base import EndOfSeries, Plant, Reading
from ..coordinates import View
from ..flow.cells import Cells
from ..flow.fit import Fit
from ..flow.sensor import FlowSensor
from ..sensors import (
    LightLog,
    Reporter,
    SensingPoints,
    delay_notice,
    ignored_flaws,
    recording_notice,
)
from .coordinates import field_view, velocity_map
from .field import ON_NODE, VectorField
from .recording import StoredField, stored_fields
from .watcher import STOPS_SHORT, FileState, VectorWatcher, judge

PICTURE_SIDE = 96


class _VectorPlant(Plant):
    def __init__(self, config: Config, start_time: float) -> None:
        self._config, self._time = config, start_time
        self.notices = ignored_flaws(config)
        self._report = Reporter(self.notices)
        self._sensors = SensingPoints(config)
        self._recent: deque[Floats] = deque(maxlen=config.piv.average)
        self._fits: deque[tuple[Fit | None, float]] = deque(maxlen=config.piv.average)
        self._flow: tuple[Floats, FlowSensor] | None = None
        self._field: VectorField | None = None
        self._placed: tuple[View, Floats] | None = None
        self._placed_for: object = None
        self._first_size = np.zeros(2)
        self._interval = config.piv.frame_interval or config.control.longest_period
        if config.piv.average > 1:
            interval_s = self._interval * config.scales.time_s
            self.notices.append(delay_notice(config, interval_s, "the averaged files"))

    def picture(self) -> Picture | None:
        if not (self._field and self._placed) or min(self._field.valid.shape) < 2:
            return None
        field, (view, to_reduced) = self._field, self._placed
        low, high = (np.array([field.x[end], field.y[end]]) for end in (0, -1))
        extent, points = view.raster(low, high, PICTURE_SIDE)
        if self._flow:
            sensor = self._flow[1]
            return Picture(self._time, extent, sensor.layers(extent), masks=sensor.outlines())
        flow = (field.sample(points.reshape(-1, 2)) @ to_reduced.T).reshape(points.shape)
        layers = {"velocity_x": Layer.of(flow[..., 0]), "velocity_y": Layer.of(flow[..., 1])}
        return Picture(self._time, extent, layers)

    def relayout(self, spots: Spots) -> None:
        self._sensors.relayout(spots)
        self._recent.clear()
        self._fits.clear()

    def _place(self, field: VectorField) -> tuple[View, Floats]:
        """The first file fixes the default origin, which must not move with missing rows."""
        about = field.about
        kind = about.length_unit, about.velocity_unit, about.y_axis, about.x_reversed
        if self._placed and self._placed_for == kind:
            self._check_origin(field, self._placed[0])
            return self._placed[0], velocity_map(self._config, about, self._placed[0])
        view, self._first_size = field_view(self._config, field), field.size
        self._placed, self._placed_for = (view, velocity_map(self._config, about, view)), kind
        for index in np.flatnonzero(~field.contains(view.to_source(self._sensors.points))):
            self._report(f"{self._sensors.names[index]} is outside the vector field")
        return self._placed

    def _check_origin(self, field: VectorField, view: View) -> None:
        """If the first file lacked its outer rows, its centre was not that of the field."""
        piv = self._config.piv
        has_grown = (field.size > self._first_size * (1 + ON_NODE)).any()
        has_moved = (np.abs(field.centre - view.offset) > ON_NODE * field.size).any()
        if has_grown and has_moved and not (piv.origin or piv.calibration):
            self._report(
                "the origin is off centre",
                "it is the centre of the first file, and later ones reach further; set piv.origin",
            )

    def _reading(self, field: VectorField | None, reflects: int) -> Reading:
        """Invalid wherever the newest file is; older invalid vectors are left out of the mean."""
        self._sensors.follow(self._time)
        if self._config.piv.method == "field":
            return self._fitted(field, reflects)
        newest = np.full_like(self._sensors.points, np.nan)
        if field:
            self._field, self._placed = field, self._place(field)
            view, to_reduced = self._placed
            newest = field.sample(view.to_source(self._sensors.points)) @ to_reduced.T
            for index in np.flatnonzero(np.isnan(newest[:, 0])):
                self._report(f"{self._sensors.names[index]} is invalid: no good vectors there")
        self._recent.append(newest)
        counts = np.where(np.isfinite(newest), np.isfinite(self._recent).sum(axis=0), np.nan)
        return self._sensors.reading(self._time, np.nansum(self._recent, axis=0) / counts, reflects)

    def _fitted(self, field: VectorField | None, reflects: int) -> Reading:
        # Vectors that are all exactly zero come from a frame that was repeated.
        if field is None or not field.vectors[field.valid].any():
            if field:
                self._report("the velocities are invalid", "a file has only bad vectors, or zeros")
            self._fits.append((None, 1.0))
            return self._sensors.invalid(self._time, reflects)
        self._field, self._placed = field, self._place(field)
        view, to_reduced = self._placed
        sensor = self._flow_sensor(view.to_interface(np.stack(np.meshgrid(field.x, field.y), -1)))
        self._fits.append((sensor.fit(Cells.of_vectors(field.vectors @ to_reduced.T)), 1.0))
        offsets = view.to_source(self._sensors.points) - field.centre
        seen = np.asarray((np.abs(offsets) <= field.size * (0.5 + ON_NODE)).all(axis=1))
        return sensor.reading(self._time, self._fits, seen, reflects)

    def _flow_sensor(self, nodes: Floats) -> FlowSensor:
        """For vectors at these places on the interface. Each stands for a step around it."""
        if not (self._flow and np.array_equal(self._flow[0], nodes)):
            steps = np.linalg.norm(nodes[:2, :2] - nodes[0, 0], axis=-1)
            margin, usable = float(steps.max()) / 2**0.5, np.ones(nodes.shape[:2], bool)
            same = View(np.eye(2), np.zeros(2))
            sensor = FlowSensor(
                self._config, self._sensors, self._report, same, nodes, margin, usable
            )
            self._flow = nodes, sensor
            self._fits.clear()
        self._flow[1].follow()
        return self._flow[1]


class VectorSeries(_VectorPlant):
    """One reading for each file; all invalid for a file that is damaged."""

    def __init__(self, config: Config, start_time: float = 0.0) -> None:
        super().__init__(config, start_time)
        files = stored_fields(config.piv, self.notices)
        self._field = files[0].read()
        self._place(self._field)
        self._zero_s = None if config.piv.frame_interval else self._field.about.timestamp_s
        # Skip what a resumed run has played, as far as that is known without reading it.
        first = start_time / self._interval - 1e-6 if self._zero_s is None else 0
        self._files = (file for file in files if file.number >= first)
        self._start_time, self._decision = start_time, -1
        self._number: int | None = None
        what = f"{len(files):,} {self._field.about.format} files"
        self.notices.append(recording_notice(config, what))
        if self._zero_s is None and not config.piv.frame_interval:
            self.notices.append(
                "the files count as control.period apart; or set piv.frame_interval"
            )

    def set_light(self, mask: int, decision: int) -> None:
        self._decision = decision

    def advance(self, until: float) -> Reading:
        for file in self._files:
            field = self._read(file)
            self._move_to(file.number, field)
            if self._time >= self._start_time - 1e-9:
                return self._reading(field, self._decision)
            self.on_progress()
        raise EndOfSeries

    def _read(self, file: StoredField) -> VectorField | None:
        try:
            field = file.read()
        except BadInput as error:
            self._report("a file is not used", str(error))
            return None
        if judge(field, self._field) is FileState.CUT:
            self._report("a file is not used", f"{file.path} {STOPS_SHORT}")
            return None
        return field

    def _move_to(self, number: int, field: VectorField | None) -> None:
        stamp_s = field.about.timestamp_s if field else None
        previous, self._number = self._number, number
        if previous is not None and number > previous + 1:
            self._report("files are missing from the series", count=number - previous - 1)
        if self._zero_s is None or previous is None:
            self._time = number * self._interval
            return
        stamped = -1 if stamp_s is None else (stamp_s - self._zero_s) / self._config.scales.time_s
        if stamped > self._time:
            self._interval = (stamped - self._time) / (number - previous)
        self._time += (number - previous) * self._interval


class WatchedVectors(_VectorPlant):
    """A reading for the newest finished file, timed by when it is taken."""

    self_paced = True

    def __init__(self, config: Config, start_time: float = 0.0) -> None:
        super().__init__(config, start_time)
        self._start_time = start_time
        self._started_s: float | None = None
        self._lights = LightLog()
        self._arrivals_s: deque[float] = deque(maxlen=config.piv.average)
        self._watcher = VectorWatcher(config.piv, self._report)
        try:
            if model := self._watcher.model:  # a missing key shows before the light goes on
                velocity_map(config, model.about, field_view(config, model))
        except BadInput:
            self.close()
            raise

    def set_light(self, mask: int, decision: int) -> None:
        self._lights.add(time.perf_counter(), decision)

    def advance(self, until: float) -> Reading:
        raise BadInput('a watched folder needs control.clock = "realtime"')

    def poll(self, timeout_s: float) -> Reading | None:
        if self._started_s is None:
            self._started_s = time.perf_counter()
        found = self._watcher.newest(timeout_s)
        if found is None:
            return None
        arrival, field = found
        time_s = self._config.scales.time_s
        self._time = self._start_time + (time.perf_counter() - self._started_s) / time_s
        self._arrivals_s.append(arrival.changed_s)
        sensed_s = float(np.mean(self._arrivals_s)) - self._config.piv.latency * time_s
        return self._reading(field, self._lights.before(sensed_s))

    def close(self) -> None:
        self._watcher.close()
