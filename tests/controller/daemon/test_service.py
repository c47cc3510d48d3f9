"""The daemon as a system service."""

import os
import shutil
import subprocess

import psutil
import pytest

from photoloop.controller import Client
from photoloop.core import open_run
from support.command import photoloop
from support.daemon import LIT, started, wait_for_samples
from support.system import WINDOWS, posix_only, terminate


@posix_only("it refuses nobody the priority of a thread")
def test_it_needs_no_qt_and_falls_back_from_real_time_priority(
    serve, shared_plant, board, tmp_path
):
    # As on a machine without Qt, under a user who may not take priority.
    (tmp_path / "sitecustomize.py").write_text(
        "import os, sys\n"
        "sys.modules.update(PyQt5=None, pyqtgraph=None, matplotlib=None, numba=None)\n"
        "def refuse(*_): raise PermissionError(1, 'Operation not permitted')\n"
        "os.sched_setscheduler = refuse\n"
    )
    environment = {**os.environ, "PYTHONPATH": str(tmp_path), "DISPLAY": ""}
    daemon = serve("daemon", "--plant", shared_plant.address, "--priority", 20, env=environment)
    client = daemon.client()
    folder = started(client, LIT, board.settings())
    client.note("first line\nERROR second line")
    client.stop()
    assert "WARNING no real-time priority (Operation not permitted)" in daemon.log
    assert any("normal priority" in event.message for event in open_run(folder).events)
    assert "\nERROR" not in daemon.log


@posix_only("it asks Linux for the policy of each thread")
def test_only_the_loop_takes_real_time_priority(serve):
    daemon = serve("daemon", "--priority", 1)
    daemon.client().status()
    if "no real-time priority" in daemon.log:
        pytest.skip("this user may not take real-time priority")
    threads = [thread.id for thread in psutil.Process(daemon.process.pid).threads()]
    raised = [one for one in threads if os.sched_getscheduler(one) & 0xFF == os.SCHED_FIFO]
    assert raised == [daemon.process.pid] and len(threads) > 1


def test_a_log_that_nobody_reads_does_not_block_the_loop(launch, shared_plant, board):
    daemon = launch("daemon", "--address", "127.0.0.1:0", "--plant", shared_plant.address)
    with Client(daemon.stderr.readline().split("listening on ")[1].split()[0], None, 60) as client:
        started(client, LIT, board.settings())
        for _ in range(12):  # more than a pipe holds
            client.note("x" * 10_000)
        wait_for_samples(client)
    terminate(daemon)
    assert (daemon.wait(60), board.lit()) == (0, 0)


@posix_only("its names are always Unicode")
def test_a_folder_whose_name_is_not_utf8_does_not_end_the_daemon(serve, shared_plant, board):
    name = os.fsdecode(b"caf\xe9")
    daemon = serve("daemon", "--plant", shared_plant.address, "--runs", name)
    client = daemon.client()
    assert "caf?" in started(client, LIT, board.settings())
    assert "caf?" in client.watch().events[0].message
    client.stop()
    (folder,) = (daemon.folder / name).iterdir()
    assert open_run(folder).outcome == "stopped"


def test_a_daemon_that_cannot_work_says_so_at_once(daemon, tmp_path):
    (tmp_path / "file").touch()
    for message, words in {
        "Address in use" if WINDOWS else "already in use": ["--address", daemon.address],
        "would delete it": ["--address", "ipc://file"],
        "not a folder": ["--address", "127.0.0.1:0", "--runs", "file/runs"],
    }.items():
        assert message in photoloop("daemon", *words, status=2, cwd=tmp_path).stderr


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / "photoloop.service"
    unit.write_text(photoloop("daemon", "--systemd-unit").stdout)
    result = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert result.returncode == 0 and "photoloop.service" not in result.stderr, result.stderr
