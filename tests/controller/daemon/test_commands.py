"""What an operator can do, through `ctl` and the Python client."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from photoloop.controller.replay import replay
from photoloop.core import BadInput, Fault, open_run
from photoloop.drivers.gates.protocol import BoardState
from support.command import CHECKOUT, photoloop, settings, wait_for
from support.daemon import ENDLESS, LIT, config_of, started, wait_for_samples


def test_ctl_takes_a_run_through_its_states_and_each_step_is_stored(daemon, client, board):
    def ctl(*words, status=0):
        return photoloop("ctl", "--address", daemon.address, *words, status=status)

    def state(*words):
        return json.loads(ctl(*words, "--json").stdout)["state"]

    assert state("load", "pair", *settings(LIT | board.settings())) == "armed"
    assert board.lit() == 0
    assert state("start") == "running"
    wait_for(lambda: board.lit() == 0b11)
    assert re.search(r"held off: +2", ctl("hold", "--off", "2").stdout)
    wait_for(lambda: board.lit() == 0b01)
    ctl("note", "Robert'); DROP TABLE events;--", "<b>µ</b>")
    assert (state("pause"), board.lit()) == ("paused", 0)
    assert "resume it" in ctl("start", status=2).stderr
    ctl("change", "control.rule=neighbours", "control.dwell=20 ms")
    client.resume()
    wait_for_samples(client, 20)
    assert (state("emergency-stop"), board.state) == ("fault", BoardState.DISARMED)
    assert "emergency stop" in ctl("wait", status=1).stderr
    client.resume()
    wait_for_samples(client, 20)
    assert (state("stop"), board.state) == ("idle", BoardState.DISARMED)

    folder = Path(client.status().folder)
    run = open_run(folder)
    events = [event for event in run.events if event.kind != "notice"]
    kinds = "load start manual note pause change resume fault resume end"
    assert [event.kind for event in events] == kinds.split()
    assert {event.data["by"] for event in events} == {"a local client"}
    assert events[3].message == "Robert'); DROP TABLE events;-- <b>µ</b>"
    assert events[5].data["changes"]["control.dwell"] == pytest.approx(0.02 * 6.62)
    assert (run.outcome, folder.parent, folder.name[:5]) == ("stopped", daemon.runs, "pair-")
    assert (np.diff(run.time) > 0).all()
    assert replay(run).first_difference is None
    assert "ERROR fault: emergency stop" in daemon.log


def test_a_refused_command_changes_nothing(client, board):
    for command in (client.start, client.pause, client.resume, lambda: client.note("x")):
        with pytest.raises(BadInput, match="no run is loaded"):
            command()
    assert client.emergency_stop().state == client.stop().state == "idle"
    folder = started(client, LIT, board.settings())
    refusals = {
        "stop it first": lambda: client.load("pair"),
        "from 1 to 2": lambda: client.hold(on=[3]),
        "whole numbers": lambda: client.hold(off="12"),
        "0 seconds or more": lambda: client.wait(float("nan")),
        "control.rule: must be a name": lambda: client.change({"control.rule": 5}),
        "only once": lambda: client.hold(on=[1], off=[1]),
        "cannot change in mid-run": lambda: client.change({"plant.spacing": 1}),
        "did you mean control.dwell": lambda: client.change({"control.dwel": 1}),
        "must stay 2": lambda: client.change({"spots.polygon": 3}),
        "finite": lambda: client.change({"control.dwell": float("nan")}),
        "no laser follows": lambda: client.change({"spots.strength": 5}),
        "cannot be sent": lambda: client.change({"control.dwell": object()}),
        "cannot resume": client.resume,
    }
    for message, command in refusals.items():
        with pytest.raises(BadInput, match=message):
            command()
    wait_for_samples(client)
    assert board.lit() == 0b11
    client.stop()
    assert {event.kind for event in open_run(folder).events} <= {"load", "notice", "start", "end"}


@pytest.mark.wine
def test_a_viewer_gets_exactly_what_is_recorded(client, board):
    client.load(config_of(ENDLESS, board.settings(), {"control.duration": 3}))
    client.start()
    updates = []
    while not updates or updates[-1].status.state != "idle":
        updates.append(client.watch(pictures=True))
    updates.append(client.watch())
    run = open_run(updates[-1].status.folder)
    assert run.outcome == updates[-1].status.outcome == "completed"
    for name in ("time", "on", "velocities"):
        seen = np.concatenate([getattr(update, name) for update in updates])
        assert np.array_equal(seen, getattr(run, name))
    assert [e.kind for update in updates for e in update.events] == [e.kind for e in run.events]
    assert updates[-1].config == run.config
    assert any(update.picture and "density_b" in update.picture.layers for update in updates)
    assert run.picture(3.0) is None, "a viewer's pictures are not for the file"


@pytest.mark.parametrize("clock", ["lockstep", "realtime"])
def test_speed_and_spots_reach_the_plant_in_mid_run(client, clock):
    slow = {"control.clock": clock, "control.speed": 0.01}
    folder = started(client, LIT, slow)
    client.change({"control.speed": 0.5, "spots.positions": [[0, 3], [0, -3]]})

    def brightest():
        picture = client.watch(pictures=True).picture
        if not picture or picture.time < 3:
            return None
        image = picture.layers["density_b"].array()
        return np.unravel_index(image.argmax(), image.shape)[1] / image.shape[1]

    assert wait_for(brightest) == pytest.approx(0.5, abs=0.05), "the spots are now on the y axis"
    client.stop()
    # Slow motion is a lower bound on the time taken, however busy the machine is.
    assert open_run(folder).samples["wall_s"][2] > 0.015 / 6.62 / 0.01


def test_a_paused_realtime_run_goes_on_recording_in_the_dark(client, board):
    folder = started(client, LIT, board.settings(), {"control.clock": "realtime"})
    client.pause()
    wait_for_samples(client, 10)
    client.stop()
    run = open_run(folder)
    pause = next(event.sample for event in run.events if event.kind == "pause")
    assert run.on[:pause].all() and len(run.on[pause:]) >= 10 and not run.on[pause:].any()


def test_waiting_has_a_deadline(client, board):
    started(client, LIT, board.settings())
    with pytest.raises(Fault, match="still running"):
        client.wait(0.1)


def test_the_manuals_script_runs(daemon, capsys):
    script = re.search(
        r"```python\n(.*?)```", (CHECKOUT / "docs/guides/daemon.md").read_text(), re.DOTALL
    )
    exec(script[1].replace("127.0.0.1:5570", daemon.address), {})
    assert "completed" in capsys.readouterr().out
