"""A run as CSV or HDF5. docs/reference/formats.md describes both."""

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.errors import BadInput
from ..core.geometry import Floats
from ..core.runs.reader import Run
from ..core.system.files import new_file

EXPORT_VERSION = 2
WHOLE = (-math.inf, math.inf)
#: Times that differ by this share are the same.
ROUNDING = 1e-12
ROWS_AT_ONCE = 20_000
TIMING = ("wall_s", "latency_s", "overruns")


class Units(NamedTuple):
    """The size of one reduced unit in the exported units, and the names of those."""

    time: float = 1.0
    speed: float = 1.0
    length: float = 1.0
    time_name: str = "reduced"
    speed_name: str = "reduced"
    length_name: str = "reduced"

    @classmethod
    def physical(cls, run: Run) -> "Units":
        scales = run.config.scales
        return cls(scales.time_s, scales.speed_m_s * 1e6, scales.length_m * 1e6, "s", "um/s", "um")


def excerpt(run: Run, start: float, end: float) -> Run:
    """The samples from `start` to `end`, both included, and the events that lie among them."""
    first = int(np.searchsorted(run.time, start - ROUNDING * max(1.0, abs(start))))
    stop = int(np.searchsorted(run.time, end + ROUNDING * max(1.0, abs(end)), "right"))
    if stop <= first and (start, end) != WHOLE:
        span = f"t = {run.time[0]:g} to {run.time[-1]:g}" if len(run.time) else "no samples"
        raise BadInput(
            f"no sample lies from t = {start:g} to {end:g}; the run has {span}, in reduced units"
        )
    last = stop if stop == len(run.time) else stop - 1
    inside = [event for event in run.events if first <= event.sample <= last]
    events = [event._replace(sample=event.sample - first) for event in inside]
    return replace(run, samples=run.samples[first:stop], events=events)


def write_csv(run: Run, path: Path, units: Units, timing: bool) -> None:
    spots, probes = range(1, run.config.spots.count + 1), range(1, run.probes.shape[1] + 1)
    header = ["t", *(f"on_{n}" for n in spots), *(f"v_{n}" for n in spots)]
    header += [f"probe_{n}_{axis}" for n in probes for axis in "xy"]
    fitted = run.config.senses_field
    header += [*(f"sigma_{n}" for n in spots), "drift_x", "drift_y", "misfit"] if fitted else []
    extras = TIMING if timing else ()
    with new_file(path) as draft, draft.open("w") as file:
        print(*header, *extras, sep=",", file=file)
        for first in range(0, len(run.time), ROWS_AT_ONCE):
            part = slice(first, first + ROWS_AT_ONCE)
            columns = [
                # Fifteen digits keep 0.07 from reading 0.07000000000000001.
                [f"{time:.15g}" for time in (run.time[part] * units.time).tolist()],
                *run.on[part].T.astype(int).tolist(),
                *(run.velocities[part].T * units.speed).tolist(),
                *(
                    axis.tolist()
                    for at in (run.probes[part] * units.speed).transpose(1, 2, 0)
                    for axis in at
                ),
                *(_quality(run, part, units).T.tolist() if fitted else ()),
                *(run.samples[name][part].tolist() for name in extras),
            ]
            file.writelines(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def _quality(run: Run, part: slice, units: Units) -> Floats:
    speeds = np.hstack([run.uncertainties[part], run.drift[part]]) * units.speed
    return np.column_stack([speeds, run.misfit[part]])


def write_hdf5(run: Run, path: Path, units: Units, span: tuple[float, float] = WHOLE) -> None:
    import h5py

    outcome, run = run.outcome, excerpt(run, *span)
    pictures = (p for p in run.pictures() if span == WHOLE or run.time[0] <= p.time <= run.time[-1])
    with new_file(path) as draft, h5py.File(draft, "w") as file:
        file.attrs.update(
            version=EXPORT_VERSION,
            config=json.dumps(run.config.to_dict()),
            versions=json.dumps(run.versions),
            started=run.started,
            outcome=outcome,
            devices=json.dumps(run.devices),
        )
        file["on"] = run.on.astype(np.uint8)
        for name, values, unit in (
            ("t", run.time * units.time, units.time_name),
            ("v", run.velocities * units.speed, units.speed_name),
            ("probes", run.probes * units.speed, units.speed_name),
            ("positions", run.config.spots.layout.positions * units.length, units.length_name),
        ):
            file.create_dataset(name, data=values).attrs["units"] = unit
        if run.config.senses_field:
            for name, speeds in (("sigma", run.uncertainties), ("drift", run.drift)):
                file.create_dataset(name, data=speeds * units.speed).attrs["units"] = (
                    units.speed_name
                )
            file["misfit"] = run.misfit
        for name in TIMING:
            file[f"timing/{name}"] = run.samples[name]

        file["events/sample"] = np.array([event.sample for event in run.events], np.int64)
        file["events/t"] = np.array([event.time for event in run.events]) * units.time
        for name in ("utc", "kind", "message", "data"):
            entries = [getattr(event, name) for event in run.events]
            texts = [json.dumps(e) if name == "data" else e.replace("\0", " ") for e in entries]
            file[f"events/{name}"] = np.array(texts, h5py.string_dtype())

        for number, picture in enumerate(pictures):
            group = file.create_group(f"pictures/{number:07d}")
            group.attrs.update(t=picture.time * units.time)
            group.attrs.update(extent=np.array(picture.extent) * units.length)
            for name, layer in picture.layers.items():
                group[name] = layer.array() * (units.speed if name.startswith("velocity") else 1)
