"""Sense a run's raw frames with other settings, and keep that beside its light as a new run."""

from collections import deque
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..core.config import Config, load_config
from ..core.errors import BadInput
from ..core.runs.frames import FRAMES_FOLDER
from ..core.runs.provenance import Provenance, keep_changed_files
from ..core.runs.reader import Event, Run
from ..core.runs.writer import Recorder
from ..plant import open_plant
from ..plant.base import EndOfSeries, Plant
from .retrace import relayouts

#: These say how the frames were got, which is over and done with.
_SOURCE_KEYS = (
    *("source", "path", "pattern", "watch", "polling", "frame_interval", "pair_interval"),
    *("channel", "camera", "exposure", "properties", "shutter"),
)
#: What the first sensing had to say does not hold for the second.
_LEFT_OUT = ("notice", "frames", "end")
_ROUNDING = 1e-9


def sense_again(
    run: Run,
    changes: Mapping[str, Any],
    folder: Path,
    progress: Callable[[float], None] = lambda time: None,
) -> None:
    """The new run has the old one's light and events, and the velocities that `changes` give."""
    config = _for_frames(run, changes)
    with closing(open_plant(config)) as plant:
        recorder = Recorder(folder, config, Provenance(run.devices))
        outcome = "failed"
        try:
            what = f"the frames of {Path(config.piv.path or '').parent} were sensed again"
            recorder.event("notice", f"{what}; the light is the one that was recorded there")
            _sense(run, plant, recorder, progress)
            outcome = "stopped" if run.outcome == "unfinished" else run.outcome
        finally:
            ends = [event.message for event in run.events if event.kind == "end"]
            is_same = outcome == run.outcome
            recorder.event("end", ends[-1] if is_same else outcome, outcome=outcome)
            recorder.close()


def _for_frames(run: Run, changes: Mapping[str, Any]) -> Config:
    frames = Path(run.path or "").absolute().parent / FRAMES_FOLDER
    if not (frames.is_dir() and len(run.time)):
        places = [event.data["place"] for event in run.events if event.kind == "frames"]
        hint = f"copy {places[-1]} into it" if places else "they need record.frames = true"
        raise BadInput(f"the run {frames.parent} holds no frames; {hint}")
    for key in (key.strip().lower() for key in changes):
        section, _, name = key.partition(".")
        if key != "plant.probes" and (section != "piv" or name in _SOURCE_KEYS):
            raise BadInput(f"{key} cannot change; the keys of [piv] that sense and place can")
    settings = run.config.to_dict()
    piv = {key: value for key, value in settings["piv"].items() if key not in _SOURCE_KEYS}
    if any(key.strip().lower() == "piv.calibration" for key in changes):
        for key in ("pixel_size", "origin", "rotation_deg", "mirrored"):
            piv.pop(key, None)
    settings["piv"] = {**piv, "source": "images", "path": str(frames)}
    settings["record"] = {}
    return load_config(settings, changes)


def _sense(run: Run, plant: Plant, recorder: Recorder, progress: Callable[[float], None]) -> None:
    events = deque(event for event in run.events if event.kind not in _LEFT_OUT)
    moves, told = deque(relayouts(run)), 0
    #: For each old decision, the new one that stands for it.
    decisions = np.full(len(run.time) + 1, -1)
    passed = 0
    with suppress(EndOfSeries):
        while (reading := plant.advance(0.0)).time <= run.time[-1] + _ROUNDING:
            if (reached := int(np.searchsorted(run.time, reading.time + _ROUNDING, "right"))) == 0:
                continue
            decisions[passed:reached], passed = recorder.samples, reached
            while events and events[0].sample < reached:
                _copy(events.popleft(), recorder)
            for notice in plant.notices[told:]:
                recorder.event("notice", notice)
            told, old = len(plant.notices), run.samples[reached - 1]
            measured = reading._replace(reflects=int(decisions[old["reflects"]])).measurement(0)
            timing = (old[name].item() for name in ("wall_s", "latency_s", "overruns"))
            recorder.sample(measured, int(old["decided"]), int(old["lit"]), *timing)
            recorder.check()
            while moves and moves[0][0] <= reading.time + _ROUNDING:
                plant.relayout(moves.popleft()[1])
            progress(reading.time)
    for event in events:
        _copy(event, recorder)


def _copy(event: Event, recorder: Recorder) -> None:
    data = keep_changed_files(recorder.folder, event.data) if event.kind == "change" else event.data
    recorder.event(event.kind, event.message, **data)
