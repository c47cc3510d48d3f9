"""Children, and what becomes of them when their parent goes."""

import contextlib
import os
import time

import psutil
import pytest

from photoloop.core import Fault
from photoloop.core.system.processes import Child
from support.command import CHECKOUT, wait_for
from support.daemon import all_gone
from support.system import KILLED, WINDOWS

pytestmark = pytest.mark.wine


@pytest.fixture
def will(tmp_path):
    return tmp_path / "µ will.txt"


@pytest.fixture
def start(monkeypatch, will):
    monkeypatch.setenv("PYTHONPATH", str(CHECKOUT / "tests"), prepend=os.pathsep)
    with contextlib.ExitStack() as stack:

        def start(role, *arguments, **options):
            child = Child(role, "support.family", [role, str(will), *arguments], **options)
            stack.callback(child.stop, 0)
            return child, child.announcement()

        yield start


@pytest.mark.parametrize("outlives", [False, True])
def test_a_child_answers_on_our_clock_and_stops_through_its_handler(start, will, outlives):
    child, _ = start("echo", outlives_parent=outlives)
    assert child.receive(0.01) is None and child.death() is None
    for size in (1, 300_000):
        before_s = time.perf_counter()
        child.send(b"x" * size)
        length, its_s = child.receive(60).split()
        assert int(length) == size and before_s < float(its_s) < time.perf_counter()
    child.stop(grace_s=60)
    assert will.read_text() == "terminated" and child.status() == 7
    child.send(b"to nobody")
    assert child.receive(60) == b""


def test_a_frozen_child_is_killed_and_a_killed_one_is_reported(start):
    (frozen, _), (killed, _) = start("echo"), start("echo")
    psutil.Process(frozen.pid).suspend()
    frozen.stop(grace_s=0.1)
    assert frozen.death()
    psutil.Process(killed.pid).kill()
    with pytest.raises(Fault, match=f"the echo process {KILLED}"):
        killed.announcement()


def test_even_a_frozen_child_ends_with_its_parent(start):
    parent, pid = start("parent", "False")
    child = psutil.Process(int(pid))
    child.suspend()
    parent.stop(grace_s=0)
    wait_for(lambda: all_gone([child]))


def test_a_child_that_outlives_its_parent_has_its_last_words(start, will):
    parent, pid = start("parent", "True")
    child = psutil.Process(int(pid))
    if WINDOWS:  # as `taskkill /T` does
        for member in psutil.Process(parent.pid).children(recursive=True):
            member.kill()
    parent.stop(grace_s=0)
    wait_for(lambda: all_gone([child]))
    assert will.read_text() == "orphaned"
