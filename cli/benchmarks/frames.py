"""Raw frames at a camera's pace, in the real loop; and the first readings from a huge stack."""

import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import tifffile

from ...core import Config, load_config
from ...core.runs.frames import FRAMES_FOLDER
from ...drivers.cameras.base import Frame
from ...plant import open_plant, process
from ...plant.base import Plant, Reading
from . import Figure
from ._experiment import run_on_own_plant

SIDE, RATE_HZ = 640, 100
STACK_BYTES, STACK_READINGS = 5e9, 2000
_IMAGES = np.random.default_rng(0).integers(0, 2**16, (7, SIDE, SIDE), np.uint16)
_CAMERA = {"plant.kind": "piv", "piv.source": "images", "piv.pixel_size": "1 um"}
_CAMERA |= {"control.period": f"{1 / RATE_HZ} s"}


def measure(quick: bool) -> Iterator[Figure]:
    span_s = 5 if quick else 60
    taken, whole, latency_us = _run(span_s, records=True)
    work = f"frames of {SIDE} x {SIDE} x 16 bits lost in {span_s} s at {RATE_HZ} Hz, of {taken:,}"
    yield Figure(work, taken - whole, "frames", target="none", met=taken == whole)
    plain_us = _run(span_s // 4, records=False)[2]
    yield Figure("latency of the loop meanwhile, p99", latency_us, "us", plain_us, "no frames")
    yield from _large_stack()


def _run(span_s: int, records: bool) -> tuple[int, int, float]:
    """How many frames were taken, how many read back the same, and the loop's latency."""
    timing = {"control.duration": f"{span_s} s"}
    changes = {"control.clock": "realtime", "control.timeout_s": 5, "record.frames": records}
    config = load_config("hexagon", _CAMERA | timing | changes | {"piv.path": "unused"})
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run, whole = run_on_own_plant(config, folder, __name__), 0
        for path in sorted((folder / FRAMES_FOLDER).glob("*.tif")):
            with tifffile.TiffFile(path) as stack:
                for page in stack.pages:
                    whole += np.array_equal(page.asarray(), _IMAGES[whole % len(_IMAGES)])
    counts = [event.data for event in run.events if event.kind == "frames"]
    taken = sum(count["stored"] + count["dropped"] for count in counts)
    latency_us = float(np.percentile(run.samples["latency_s"], 99)) * 1e6
    return max(taken, span_s * RATE_HZ), whole, latency_us


class _NoiseCamera(Plant):
    """Frames come by the wall clock, whatever the loop does, and are not sensed."""

    self_paced = True

    def __init__(self, config: Config, start_time: float) -> None:
        self.notices, self.frame = [], Frame(_IMAGES[0], 0.0, 0)
        self._config, self._taken = config, 0
        self._started_s: float | None = None

    def set_light(self, mask: int, decision: int) -> None:
        pass

    def advance(self, until: float) -> Reading:
        return Reading(until, np.zeros(self._config.spots.count), np.zeros((0, 2)), -1)

    def poll(self, timeout_s: float) -> Reading | None:
        self._started_s = self._started_s or time.perf_counter()
        due = int((time.perf_counter() - self._started_s) * RATE_HZ) + 1
        if due == self._taken:
            time.sleep(timeout_s)
            return None
        for number in range(self._taken, due):
            self.on_frame(Frame(_IMAGES[number % len(_IMAGES)].copy(), number / RATE_HZ, number))
        self._taken = due
        return self.advance((due - 1) / RATE_HZ / self._config.scales.time_s)


def _large_stack() -> Iterator[Figure]:
    """In ImageJ's layout above 4 GB. Its frames are a hole in the file, which takes no room."""
    with tempfile.TemporaryDirectory() as folder:
        times_s, grown_mb = {}, 0.0
        for frames in (2, 2, round(STACK_BYTES / _IMAGES[0].nbytes)):  # the first only warms up
            path, shape = Path(folder, f"{frames}.tif"), (frames, SIDE, SIDE)
            about = {"axes": "TYX", "finterval": 1 / RATE_HZ}
            with warnings.catch_warnings(action="ignore"):  # that this is no standard TIFF
                tifffile.imwrite(
                    path, shape=shape, dtype="u2", imagej=True, truncate=True, metadata=about
                )
            config, started_s = (
                load_config("hexagon", _CAMERA | {"piv.path": str(path)}),
                time.perf_counter(),
            )
            before = psutil.Process().memory_info().rss
            with closing(open_plant(config)) as plant:
                plant.advance(0.0)
                times_s[frames] = time.perf_counter() - started_s
                for _ in range(min(frames - 2, STACK_READINGS)):
                    plant.advance(0.0)
                grown_mb = (psutil.Process().memory_info().rss - before) / 1e6
    small_s, large_s = times_s.values()
    yield Figure(
        "first reading from a 5 GB stack",
        large_s,
        "s",
        small_s,
        "two frames",
        "under 3",
        large_s < 3,
    )
    work = f"memory taken by {STACK_READINGS:,} readings from it"
    yield Figure(work, grown_mb, "MB", target="under 50", met=grown_mb < 50)


if __name__ == "__main__":
    process.main(_NoiseCamera)
