"""The correlator against OpenPIV, and the folder watcher in an empty and in a crowded folder."""

import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ...core.config import load_config
from ...core.errors import Fault
from ...plant.piv import open_plant
from ...plant.piv.images.correlator import correlate, cut_windows
from ...plant.piv.virtual.kernels import draw
from . import Figure, Unavailable

WINDOW = 32
SHIFT_PX = (2.3, -1.6)
LEAST_SPEEDUP = 5
#: A crowded folder may cost this factor, which allows for the noise of so short a time.
MOST_SLOWDOWN = 1.5

_FIELD = "x [mm],y [mm],u [mm/s],v [mm/s]\n" + "".join(
    f"{x},{y},1,2\n" for y in range(16) for x in range(16)
)


def measure(quick: bool) -> Iterator[Figure]:
    yield from _watcher(5000 if quick else 100_000, 20 if quick else 200)
    yield _correlator(50 if quick else 1000)


def _correlator(repeats: int) -> Figure:
    try:
        from openpiv.pyprocess import extended_search_area_piv
    except ImportError:
        raise Unavailable("the baseline is OpenPIV: pip install 'photoloop[bench]'") from None
    first, second = _images()
    corners = WINDOW * np.array([(column, row) for row in range(2) for column in range(5)])

    def ours() -> np.ndarray:
        return correlate(
            cut_windows(first, corners, WINDOW), cut_windows(second, corners, WINDOW)
        ).pixels

    def theirs() -> np.ndarray:
        u, v, _ = extended_search_area_piv(first, second, WINDOW, overlap=0)
        return np.column_stack([u.ravel(), v.ravel()])

    if not np.allclose(ours(), theirs(), atol=0.3):
        raise Fault("the two correlators disagree, so their times cannot be compared")
    # In turns, so that both meet the same load.
    times_ms = [(_median_ms(ours), _median_ms(theirs)) for _ in range(repeats // 10)]
    ours_ms, theirs_ms = np.median(times_ms, axis=0).tolist()
    return Figure(
        "correlate ten 32 px windows",
        ours_ms,
        "ms",
        theirs_ms,
        "OpenPIV, one batched call",
        f"at least {LEAST_SPEEDUP} times as fast",
        theirs_ms >= LEAST_SPEEDUP * ours_ms,
    )


def _images() -> list[np.ndarray]:
    """Ten windows of tracers, before and after a shift."""
    centres = np.random.default_rng(0).uniform(-8, (5 * WINDOW + 8, 2 * WINDOW + 8), (700, 2))
    images = np.zeros((2, 2 * WINDOW, 5 * WINDOW))
    for image, shift in zip(images, ((0, 0), SHIFT_PX), strict=True):
        draw(image, centres + shift, np.full(len(centres), 1000.0), 0.8)
    return list(images.astype(np.uint16))


def _median_ms(work: Callable[[], object]) -> float:
    times_s = []
    for _ in range(10):
        started_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - started_s)
    return statistics.median(times_s) * 1e3


def _watcher(crowd: int, repeats: int) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as empty, tempfile.TemporaryDirectory() as crowded:
        for number in range(crowd):
            (Path(crowded) / f"field_{number:07}.txt").touch()
        for polling, how in ((False, "told by the system"), (True, "polling")):
            first = crowd + polling * 2 * repeats
            alone_ms, among_ms = (
                _latency_ms(Path(folder), range(first, first + repeats), polling)
                for folder in (empty, crowded)
            )
            yield Figure(
                f"from a new file to its reading among {crowd:,} others, {how}",
                among_ms,
                "ms",
                alone_ms,
                "an empty folder",
                f"at most {MOST_SLOWDOWN} times as long",
                among_ms <= MOST_SLOWDOWN * alone_ms,
            )


def _latency_ms(folder: Path, numbers: range, polling: bool) -> float:
    piv = {"path": str(folder), "watch": True, "polling": polling, "y_axis": "up"}
    settings = {"plant": {"kind": "piv"}, "piv": piv, "control": {"clock": "realtime"}}
    plant, times_s = open_plant(load_config(settings)), []
    try:
        for number in numbers:
            (folder / f"field_{number:07}.txt").write_text(_FIELD)
            written_s = time.perf_counter()
            while not plant.poll(0.002):
                if time.perf_counter() > written_s + 30:
                    raise Fault("the watcher missed a file")
            times_s.append(time.perf_counter() - written_s)
    finally:
        plant.close()
    return statistics.median(times_s) * 1e3
