"""Where a lockstep run's processes are put."""

import os

import psutil
import pytest

from photoloop.core import open_run
from support.command import SMALL, settings, wait_for


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
@pytest.mark.parametrize("clock", ["lockstep", "realtime"])
def test_only_a_lockstep_run_shares_one_core(launch, tmp_path, clock):
    timing = {"control.period": 0.1, "control.duration": 1e6, "control.timeout_s": 60}
    process = launch(
        "run", "pair", "--out=run", *settings(SMALL | timing | {"control.clock": clock})
    )
    wait_for(lambda: (tmp_path / "run").exists() and len(open_run(tmp_path / "run").time))
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children()]
    assert len(family) == 3
    count = 1 if clock == "lockstep" else len(os.sched_getaffinity(0))
    wait_for(lambda: len({core for member in family for core in member.cpu_affinity()}) == count)
