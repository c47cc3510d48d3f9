"""Run the real photoloop command, and wait for things without fixed sleeps."""

import os
import subprocess
import sys
import time
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]
SHARED = CHECKOUT.parent / "shared"
SAMPLES = CHECKOUT / "tests" / "samples"
PYTHON = sys.executable
if sys.platform == "win32":  # pass by the environment's launcher, so that a pid is Python's own
    PYTHON, os.environ["__PYVENV_LAUNCHER__"] = sys._base_executable, sys.executable
COMMAND = [PYTHON, "-P", "-m", "photoloop.cli"]

#: Processes start slowly on Windows, and more so under Wine.
SLOWNESS = 4 if sys.platform == "win32" else 1

#: Two spots on a small, coarse grid: the whole physics at a fraction of the cost.
SMALL = {"spots.polygon": 2, "spots.diameter": 6, "plant.side": 16, "plant.spacing": 0.35}


def settings(changes):
    """{"section.key": value} as --set arguments."""
    return [f"--set={key}={value}" for key, value in changes.items()]


def photoloop(*arguments, status=0, timeout=170, **options):
    """Run to the end; check the exit status, and that no traceback was shown."""
    result = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=timeout * SLOWNESS,
        **options,
    )
    assert "Traceback" not in result.stderr and "PHOTOLOOP_DEBUG" not in result.stderr, (
        result.stderr
    )
    assert result.returncode == status, result.stdout + result.stderr
    return result


def wait_for(condition, timeout_s=60.0):
    """Return the first true value of `condition()`."""
    deadline_s = time.perf_counter() + timeout_s * SLOWNESS
    while not (value := condition()):
        assert time.perf_counter() < deadline_s, "timed out"
        time.sleep(0.02 * SLOWNESS)
    return value
