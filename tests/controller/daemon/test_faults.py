"""Kill, freeze and restart each process, and fill the disk."""

import threading

import numpy as np
import psutil
import pytest

from photoloop.core import Fault, open_run
from photoloop.drivers.gates.protocol import BoardState
from support.command import wait_for
from support.daemon import (
    LIT,
    all_gone,
    child,
    config_of,
    descendants,
    frozen,
    started,
    wait_for_samples,
)
from support.lasers import ObisModel, entry
from support.system import KILLED, TERMINATED, not_under_wine, posix_only, terminate
from support.wires import Wire


def fault_of(client):
    return wait_for(lambda: (status := client.status()).state == "fault" and status.cause)


@pytest.mark.parametrize("clock", ["lockstep", "realtime"])
def test_a_frozen_plant_means_dark_and_can_be_resumed(client, shared_plant, board, clock):
    folder = started(
        client, LIT, board.settings(), {"control.clock": clock, "control.timeout_s": 2}
    )
    with frozen(shared_plant.process):
        wait_for(lambda: client.status().stale)
        assert "fell silent" in fault_of(client)
        assert board.state == BoardState.DISARMED
    before = client.status().samples
    assert client.status().state == "fault", "it takes an operator to bring the light back"
    client.resume()
    wait_for_samples(client)
    assert board.lit() == 0b11
    client.stop()
    run = open_run(folder)
    assert len(run.time) > before and (np.diff(run.time) > 0).all()
    assert any("fell silent" in event.message for event in run.events if event.kind == "fault")


def test_a_plant_is_killed_and_restarted_under_a_running_daemon(serve, board):
    plant = serve("plant")
    daemon = serve("daemon", "--plant", plant.address)
    client, other = daemon.client(), daemon.client()
    started(client, LIT, board.settings(), {"control.timeout_s": 2})
    plant.kill()
    assert "fell silent" in fault_of(client)
    assert board.state == BoardState.DISARMED

    # Resuming while it is away waits, and the emergency stop cuts that short.
    stopper = threading.Thread(
        target=lambda: wait_for(lambda: other.status().busy) and other.emergency_stop()
    )
    stopper.start()
    with pytest.raises(Fault, match="stopped while"):
        client.resume()
    stopper.join()

    plant.start()
    client.resume()
    wait_for(lambda: board.lit() == 0b11)
    terminate(plant.process)
    assert "shut down" in fault_of(client)
    assert (plant.process.wait(60), board.lit()) == (0, 0)


def test_the_daemon_replaces_its_own_plant_and_leaves_no_orphan(serve, board):
    daemon = serve("daemon")
    client = daemon.client()
    folder = started(client, LIT, board.settings())
    child(daemon.process, "plant.process").kill()
    assert fault_of(client) == f"the plant process {KILLED}"
    assert board.state == BoardState.DISARMED
    client.resume()
    wait_for(lambda: board.lit() == 0b11)
    children = descendants(daemon.process)
    terminate(daemon.process)
    assert daemon.process.wait(60) == 0
    assert board.state == BoardState.DISARMED and all_gone(children)
    run = open_run(folder)
    assert (run.outcome, run.events[-1].message) == ("stopped", f"stopped by {TERMINATED}")


def test_the_daemon_is_frozen_then_killed_then_restarted(serve, shared_plant, board):
    daemon = serve("daemon", "--plant", shared_plant.address)
    client = daemon.client()
    folder = started(client, LIT, board.settings(watchdog_ms=1200))
    with frozen(daemon.process):
        wait_for(lambda: board.state == BoardState.WATCHDOG)
    assert "watchdog" in fault_of(client)
    assert board.lit() == 0
    client.resume()
    wait_for(lambda: board.lit() == 0b11)
    samples = client.status().samples
    wait_for(lambda: len(open_run(folder).time) >= samples)

    daemon.kill()
    wait_for(lambda: board.state == BoardState.WATCHDOG)
    hasty = daemon.client(timeout_s=0.1)
    with pytest.raises(Fault, match="no answer"):
        hasty.load(config_of(LIT))
    daemon.start()
    assert (client.status().state, client.status().folder, board.lit()) == ("idle", "", 0)
    assert started(client, LIT, board.settings()) != folder
    run = open_run(folder)
    assert run.outcome == "unfinished" and len(run.time) >= samples


@posix_only("it has no limit on the size of files to play one with")
def test_a_full_disk_means_dark_and_loses_no_sample(daemon, client, board):
    process, unlimited = psutil.Process(daemon.process.pid), psutil.RLIM_INFINITY
    folder = started(client, LIT, board.settings())
    process.rlimit(psutil.RLIMIT_FSIZE, (1, unlimited))  # every write to a file now fails
    try:
        assert f"cannot write the run in {folder}" in fault_of(client)
        assert board.state == BoardState.DISARMED
        assert len(open_run(folder).time) <= client.status().samples
        with pytest.raises(Fault, match="cannot write"):
            client.resume()
        assert board.lit() == 0
    finally:
        process.rlimit(psutil.RLIMIT_FSIZE, (unlimited, unlimited))
    wait_for(lambda: len(open_run(folder).time) == client.status().samples)
    client.resume()
    wait_for_samples(client)
    status = client.stop()
    run = open_run(folder)
    assert (run.outcome, len(run.time)) == ("stopped", status.samples)
    assert np.allclose(np.diff(run.time), 0.02)
    assert any("cannot write" in event.message for event in run.events)


@not_under_wine("psutil sees no connections there")
def test_a_frozen_viewer_does_not_hold_up_the_run(daemon, client, board, launch):
    started(client, LIT, board.settings())
    viewer = launch("ctl", "--address", daemon.address, "wait")
    wait_for(lambda: psutil.Process(viewer.pid).net_connections())
    psutil.Process(viewer.pid).suspend()
    wait_for_samples(client, 50)


def test_the_operator_hears_why_arming_waits_and_can_abort_it(daemon, client, board):
    wire, other, heard = Wire(ObisModel(key=False)), daemon.client(), []

    def abort():
        wait_for(lambda: any("key" in event.message for event in other.watch().events))
        heard.append(other.status().busy)
        other.emergency_stop()

    client.load(config_of(LIT, board.settings(), {"light.lasers": [entry(wire)]}))
    stopper = threading.Thread(target=abort)
    stopper.start()
    with pytest.raises(Fault):
        client.start()
    stopper.join()
    wire.close()
    assert heard == ["starting"] and "emergency stop" in client.watch().events[-1].message
    assert not wire.device.enabled and board.lit() == 0


@posix_only("it has no limit on the size of files to play one with")
def test_a_stop_on_a_full_disk_fails_and_says_what_is_lost(daemon, client, board):
    process, unlimited = psutil.Process(daemon.process.pid), psutil.RLIM_INFINITY
    started(client, LIT, board.settings())
    process.rlimit(psutil.RLIMIT_FSIZE, (1, unlimited))
    try:
        fault_of(client)
        with pytest.raises(Fault, match=r"its last [\d,]+ samples .* are lost") as failure:
            client.stop()
    finally:
        process.rlimit(psutil.RLIMIT_FSIZE, (unlimited, unlimited))
    status = client.status()
    missing = status.samples - len(open_run(status.folder).time)
    assert status.outcome == "failed" and f"its last {missing:,} samples" in str(failure.value)
