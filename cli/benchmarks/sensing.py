"""The field sensor against OpenPIV and OpenCV's DIS optical flow, and the pace of tracer-rig.

The others' vectors go through the same fit, to compare errors. Their times leave that fit out.
Frames are timed by the processor time of one thread.
"""

import time
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from ...core.config import Config, load_config
from ...core.geometry import Floats
from ...drivers.cameras.base import Frame
from ...plant.piv.coordinates import camera_view
from ...plant.piv.flow.cells import Cells
from ...plant.piv.flow.sensor import FlowSensor
from ...plant.piv.images.sensor import FrameSensor, compile_kernels
from ...plant.piv.sensors import Reporter, SensingPoints
from ...plant.simulation.threads import single_threaded
from . import Figure, Unavailable
from ._films import differences, film, rms
from ._runs import time_run

SIDE, WINDOW, DIS_CELL = 1024, 32, 16
LEAST_SPEEDUP, LEAST_RATE_HZ = 10, 200
MOST_GROWTH = 1.05
SETTINGS = {
    "spots.polygon": 10,
    "plant.side": 355,
    "plant.seed": 1000,
    "piv.virtual.frame_px": [SIDE, SIDE],
    "piv.virtual.dropped": 0,
}

#: From two frames to the shifts (rows, columns, 2) of equal cells that tile them.
Method = Callable[[Any, Any], Floats]


def measure(quick: bool) -> Iterator[Figure]:
    short, long = (
        time_run("tracer-rig", {"control.duration": t}) for t in (10, 40 if quick else 130)
    )
    is_live = long.loop_s <= long.real_s
    yield Figure("tracer-rig", long.loop_s, "s", long.real_s, "real time", "no slower", is_live)
    yield Figure(
        f"memory of tracer-rig after {long.real_s:.0f} s",
        long.memory_mb,
        "MB",
        short.memory_mb,
        f"after {short.real_s:.1f} s",
        "flat",
        long.memory_mb <= MOST_GROWTH * short.memory_mb,
    )
    yield from _megapixel(10 if quick else 30)


@single_threaded
def _megapixel(pairs: int) -> list[Figure]:
    others = {"OpenPIV, 32 px windows": _openpiv(), "DIS, fast": _dis(1), "DIS, medium": _dis(2)}
    config = load_config("tracer-rig", SETTINGS)
    filmed = list(film(config, [0b0101010101 << n // 10 % 2 for n in range(pairs)]))
    frames, truth = [frame for frame, _ in filmed if frame], np.array([v for _, v in filmed[1:]])
    um_s = config.scales.speed_m_s * 1e6
    compile_kernels(config, (np.uint16,))
    rounds = [_ours(config, frames) for _ in range(10)]
    ours_ms = float(np.median([time_ms for time_ms, _ in rounds]))
    error = rms(differences(rounds[0][1] - truth)) * um_s
    work, rate_hz = f"a frame of {SIDE} x {SIDE} with ten spots", 1e3 / ours_ms
    target = f"at least {LEAST_RATE_HZ}"
    figures = [Figure(work, rate_hz, "a second", target=target, met=rate_hz >= LEAST_RATE_HZ)]
    for name, method in others.items():
        theirs_ms, sensed = _theirs(config, frames, method)
        speed = Figure(work, ours_ms, "ms", theirs_ms, name)
        if name.startswith("OpenPIV"):
            is_fast = theirs_ms >= LEAST_SPEEDUP * ours_ms
            speed = speed._replace(target=f"at least {LEAST_SPEEDUP} times as fast", met=is_fast)
        their_error = rms(differences(sensed - truth)) * um_s
        figures += [speed, Figure("its error at the spots", error, "um/s", their_error, name)]
    return figures


def _ours(config: Config, frames: list[Frame]) -> tuple[float, Floats]:
    """The mean time from a raw frame to its reading, in ms, and the readings."""
    sensor = FrameSensor(config, 0.0, Reporter([]))
    for frame in frames[:2]:
        sensor.take(frame)
    sensed, started_s = [sensor.reading(-1).velocities], time.thread_time()
    for frame in frames[2:]:
        sensor.take(frame)
        sensed.append(sensor.reading(-1).velocities)
    return (time.thread_time() - started_s) / (len(frames) - 2) * 1e3, np.array(sensed)


def _theirs(config: Config, frames: list[Frame], method: Method) -> tuple[float, Floats]:
    method(frames[0].image, frames[1].image)
    started_s = time.thread_time()
    fields = [method(first.image, second.image) for first, second in pairwise(frames)]
    time_ms = (time.thread_time() - started_s) / len(fields) * 1e3
    count, view, points = len(fields[0]), camera_view(config, (SIDE, SIDE)), SensingPoints(config)
    places = (np.arange(count) + 0.5) * SIDE / count - 0.5
    centres, margin = np.stack(np.meshgrid(places, places), -1), SIDE / count / view.scale
    usable, seen = np.ones((count, count), bool), np.ones(len(points.points), bool)
    flow = FlowSensor(config, points, Reporter([]), view, centres, margin, usable)
    fits = [(flow.fit(Cells.of_vectors(field)), config.control.longest_period) for field in fields]
    sensed = [flow.reading(0.0, [fit], seen, -1).velocities for fit in fits]
    return time_ms, np.array(sensed)


def _openpiv() -> Method:
    try:
        from openpiv.pyprocess import extended_search_area_piv
    except ImportError:
        raise Unavailable("a baseline is OpenPIV: pip install 'photoloop[bench]'") from None

    def shifts(first: Any, second: Any) -> Floats:
        u, v, _ = extended_search_area_piv(first, second, WINDOW, overlap=0, sig2noise_method=None)
        return np.stack([u, v], axis=-1)

    return shifts


def _dis(preset: int) -> Method:
    try:
        import cv2
    except ImportError:
        raise Unavailable("a baseline is OpenCV: pip install 'photoloop[bench]'") from None
    cv2.setNumThreads(1)
    flow, no_guess = cv2.DISOpticalFlow.create(preset), np.empty(0)

    def shifts(first: Any, second: Any) -> Floats:
        grey = [cv2.convertScaleAbs(image, alpha=1 / 16) for image in (first, second)]
        dense = flow.calc(grey[0], grey[1], no_guess)
        cells = SIDE // DIS_CELL
        return cv2.resize(dense, (cells, cells), interpolation=cv2.INTER_AREA).astype(float)

    return shifts
