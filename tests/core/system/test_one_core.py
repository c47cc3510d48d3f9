"""Where a lockstep run's processes are put."""

import contextlib
import os
import time
from types import SimpleNamespace

import pytest

from photoloop.core.system import one_core
from support.command import wait_for
from support.daemon import own_plant
from support.system import WINDOWS, posix_only


@posix_only("only Linux tells of time that a host has taken")
@pytest.mark.skipif(not WINDOWS and len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
def test_they_share_a_core_only_once_the_host_takes_time_away(monkeypatch):
    allowed, looks = os.sched_getaffinity(0), []
    monkeypatch.setattr(one_core, "_stolen_s", lambda: looks.append(1) or 0.0)
    with contextlib.closing(own_plant()) as link:
        plant = link._child.pid
        with one_core.one_core_if_needed():
            wait_for(lambda: len(looks) > 2)
            assert os.sched_getaffinity(plant) == allowed
            monkeypatch.setattr(one_core, "_stolen_s", time.perf_counter)
            wait_for(lambda: len(os.sched_getaffinity(0) | os.sched_getaffinity(plant)) == 1)
        assert os.sched_getaffinity(0) == os.sched_getaffinity(plant) == allowed


def test_a_thread_that_has_ended_does_not_keep_the_others_pinned(monkeypatch):
    moved = []

    def move(thread, cores):
        if thread == 1:
            raise ProcessLookupError
        moved.append(thread)

    monkeypatch.setattr(os, "sched_setaffinity", move, raising=False)
    threads = [SimpleNamespace(id=number) for number in (1, 2)]
    one_core._pin([SimpleNamespace(threads=lambda: threads)], {0, 1})
    assert moved == [2]
