"""The time to the help text, and to the first sample with and without compiled kernels."""

import subprocess
import tempfile
from collections.abc import Iterator

from . import Figure
from ._runs import COMMAND, best_time_s, time_run


def measure(quick: bool) -> Iterator[Figure]:
    help_s = best_time_s(lambda: subprocess.run([*COMMAND, "--help"], capture_output=True), 3)
    yield Figure("photoloop --help", help_s, "s", target="under 0.5", met=help_s < 0.5)
    with tempfile.TemporaryDirectory() as cache:
        for kind in ("cold", "warm"):
            timing = time_run("hexagon", {"control.duration": 0.1}, NUMBA_CACHE_DIR=cache)
            yield Figure(f"time to the first sample, {kind}", timing.first_sample_s, "s")
