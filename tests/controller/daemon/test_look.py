"""A look: the live camera outside any run, and light by hand that a real board's pins show."""

import numpy as np
import pytest

from photoloop.controller.daemon.look_mode import LookMode
from photoloop.controller.loop.plant_link import PlantLink
from photoloop.core import BadInput, load_config
from photoloop.drivers.rig import Rig
from photoloop.drivers.rig_set import RigSet
from support.command import wait_for
from support.daemon import child

SMALL_RIG = {
    "spots.polygon": 2,
    "spots.diameter": "300 um",
    "plant.side": 50,
    "piv.virtual.frame_px": [128, 96],
    "piv.virtual.dropped": 0,
    "control.timeout_s": 60,
}


@pytest.fixture
def looking(client, board):
    client.look("tracer-rig", SMALL_RIG | board.settings())
    return client


def test_whole_frames_come_in_the_dark_and_follow_the_exposure(looking, board, daemon):
    status = looking.status()
    assert (status.state, status.light, status.look.mirrors) == ("looking", "off", None)
    assert (status.look.camera.size, status.look.camera.white) == ((128, 96), 4095)
    first, second = wait_for(looking.frame), wait_for(looking.frame)
    assert (first.image.shape, first.image.dtype) == ((96, 128), np.uint16)
    assert second.number > first.number
    assert looking.status().look.frame_rate_hz == pytest.approx(100)
    assert looking.expose(0.0005).look.camera.exposure_s == 0.0005
    (dimmer,) = looking.film([([], 1, 1)])
    assert dimmer.image.mean() == pytest.approx(first.image.mean() / 2, rel=0.1)
    looking.change({"spots.polygon": 3})
    assert daemon.client().watch().config.spots.count == 3
    assert not board.lit()
    assert looking.stop().state == "idle"
    assert looking.frame() is None


def test_light_by_hand_goes_out_by_itself_or_on_request(looking, board):
    status = looking.shine([2], seconds=50)
    assert (status.lit, status.light, board.lit()) == ([2], "on", 0b10)
    assert 0 < status.look.seconds_left <= 50
    assert (looking.shine().light, board.lit()) == ("off", 0)
    looking.shine([1, 2], seconds=0.2)
    wait_for(lambda: looking.status().light == "off")
    assert not board.lit()


def test_a_film_times_the_light_by_frames_and_ends_dark(looking, board):
    frames = looking.film([([], 3, 1), ([1], 5, 2), ([2], 1, 1)])
    assert [frame.lit for frame in frames] == [0, 1, 1, 2]
    assert np.diff([frame.number for frame in frames]).tolist() == [4, 1, 1]
    assert [frame.image[48, 101] > 1500 for frame in frames] == [False, True, True, False]
    assert not board.lit()


def test_a_refusal_lights_nothing_and_leaves_the_look_open(looking, board):
    for message, attempt in {
        "at most 60 s": lambda: looking.shine([1], seconds=61),
        "more than 0": lambda: looking.shine([1], seconds=float("nan")),
        "count from 1 to 2": lambda: looking.shine([3]),
        "only a projector": lambda: looking.shine(discs=[(50, 50, 5)]),
        "lasts at most": lambda: looking.film([([1], 10_000, 1)]),
        "keeps at least one": lambda: looking.film([([1], 2, 3)]),
        "an exposure is above 0": lambda: looking.expose(-1),
        r"only spots\.\*": lambda: looking.change({"light.gate": "emulated"}),
        "is looking; stop it": lambda: looking.load("pair"),
        "has no run": looking.start,
    }.items():
        with pytest.raises(BadInput, match=message):
            attempt()
    assert (looking.status().state, board.lit()) == ("looking", 0)
    looking.stop()
    with pytest.raises(BadInput, match="not looking"):
        looking.shine([1])


@pytest.mark.parametrize(("stop", "cause"), [("stop", ""), ("emergency_stop", "emergency stop")])
def test_a_stop_ends_the_look_dark(looking, board, stop, cause):
    looking.shine([1], seconds=60)
    status = getattr(looking, stop)()
    assert (status.state, status.light, board.lit()) == ("idle", "off", 0)
    assert status.cause.startswith(cause)


def test_a_camera_that_dies_ends_the_look_dark_with_its_cause(serve, board):
    daemon = serve("daemon")
    client = daemon.client()
    client.look("tracer-rig", SMALL_RIG | board.settings())
    client.shine([1], seconds=60)
    child(daemon.process, "plant.process").kill()
    wait_for(lambda: client.status().state == "idle")
    assert "plant" in client.status().cause
    assert not board.lit()


def test_a_drivers_refusal_between_commands_ends_only_the_look(shared_plant, board, monkeypatch):
    def refuse(_):
        raise BadInput("laser 1 has no such mode")

    config = load_config("tracer-rig", SMALL_RIG | board.settings())
    look = LookMode(config, RigSet(), lambda: PlantLink(shared_plant.address), lambda: False)
    monkeypatch.setattr(Rig, "feed", refuse)
    look.step(0.0)
    assert (look.state, look.status().cause) == ("idle", "laser 1 has no such mode")


@pytest.mark.parametrize(
    ("package", "camera"),
    [
        ("pypylon", {"source": "basler", "camera": "emulated"}),
        ("mm_test_adapters", {"source": "micro-manager", "camera": "demo"}),
    ],
)
def test_both_makers_emulated_cameras(client, package, camera):
    pytest.importorskip(package)
    piv = {**camera, "pixel_size": "1 um"}
    control = {"clock": "realtime", "period": "20 ms", "timeout_s": 60}
    look = client.look(load_config({"plant": {"kind": "piv"}, "piv": piv, "control": control})).look
    assert wait_for(client.frame).image.shape == look.camera.size[::-1]
    assert client.expose(0.004).look.camera.exposure_s == pytest.approx(0.004, rel=0.05)
    assert np.all(np.diff([frame.time_s for frame in client.film([([], 4, 3)])]) > 0)


def test_there_is_no_look_without_a_camera(client):
    with pytest.raises(BadInput, match="no camera"):
        client.look("pair")
    assert client.status().state == "idle"
