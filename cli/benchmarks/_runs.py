"""Time the real command, as a user starts it."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any, NamedTuple

import psutil

from ...core import Fault, open_run

COMMAND = [sys.executable, "-P", "-m", "photoloop.cli"]
TIMEOUT_S = 1800.0


class Timing(NamedTuple):
    #: From the first sample to the last, and the real interface's time for the same.
    loop_s: float
    real_s: float
    first_sample_s: float
    command_s: float
    #: The peak of the largest process.
    memory_mb: float


def time_run(preset: str, changes: Mapping[str, Any], **environment: str) -> Timing:
    settings = [f"--set={key}={value}" for key, value in changes.items()]
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as output:
        started_s, memory_mb = time.time(), 0.0
        command = [*COMMAND, "run", preset, "--out", folder, *settings]
        process = subprocess.Popen(
            command, stdout=output, stderr=output, env=os.environ | environment
        )
        try:
            while process.poll() is None and time.time() < started_s + TIMEOUT_S:
                with contextlib.suppress(psutil.NoSuchProcess):
                    parent = psutil.Process(process.pid)
                    sizes = [one.memory_info().rss for one in (parent, *parent.children())]
                    memory_mb = max(memory_mb, max(sizes) / 1e6)
                time.sleep(0.25)
        finally:
            process.terminate()
        command_s = time.time() - started_s
        if process.wait(30):
            output.seek(0)
            raise Fault(f"the benchmark's run failed: {output.read().strip()}")
        run = open_run(folder)
    wall_s = run.samples["wall_s"]
    start = next(event for event in run.events if event.kind == "start")
    first_s = datetime.fromisoformat(start.utc).timestamp() + wall_s[0] - started_s
    real_s = run.time[-1] * run.config.scales.time_s
    return Timing(wall_s[-1] - wall_s[0], real_s, first_s, command_s, memory_mb)


def median_run(preset: str, changes: Mapping[str, Any], repeats: int) -> Timing:
    return sorted(time_run(preset, changes) for _ in range(repeats))[repeats // 2]


def best_time_s(work: Callable[[], object], repeats: int) -> float:
    """For short calculations: whatever else the machine does can only add time."""
    times_s = []
    for _ in range(repeats):
        started_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - started_s)
    return min(times_s)
