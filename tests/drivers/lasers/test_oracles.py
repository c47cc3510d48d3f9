"""Against python-microscope, which others wrote from real lasers."""

import importlib.util

import pytest

from photoloop.core import BadInput, Fault
from support.lasers import ObisModel, entry
from support.system import need
from support.wires import Wire

pytestmark = pytest.mark.usefixtures("no_guard")


@pytest.fixture(autouse=True)
def microscope():
    need(importlib.util.find_spec("microscope"), "the Python package microscope")


class Jive:
    """Their model of a Cobolt Jive, which raises on a command that it does not know."""

    def __init__(self):
        from microscope.testsuite.mock_devices import CoboltLaserMock

        self.mock = CoboltLaserMock()

    def receive(self, data):
        replies = b""
        for command in data.split(b"\r")[:-1]:
            try:
                self.mock.handle(command)
                replies += self.mock.read(4096)
            except NotImplementedError:
                replies += b"Syntax error: illegal command\r\n"
        return replies


def test_our_cobolt_driver_runs_their_model(kept, board, open_rig):
    wire = kept(Wire(Jive()))
    mock = wire.device.mock
    with pytest.raises(BadInput, match="cannot follow a TTL input"):
        open_rig(port=board.port, lasers=entry(wire))
    rig = open_rig(port=board.port, lasers=entry(wire, modulation="continuous"))
    rig.arm()
    assert mock.light and mock.power == pytest.approx(20)
    rig.dark()
    assert not mock.light
    mock.interlock_open = True
    with pytest.raises(Fault, match="interlock open"):
        rig.arm()
    assert not mock.light


def test_their_model_answers_ok_to_autostart_and_stays_dark(kept, board, open_rig):
    wire = kept(Wire(Jive()))
    wire.device.mock.auto_start = True
    rig = open_rig(port=board.port, lasers=entry(wire, modulation="continuous"), warmup_s=0.5)
    with pytest.raises(Fault, match="is still off"):
        rig.arm()
    assert wire.device.mock.auto_start


def test_their_obis_driver_runs_our_model(kept):
    from microscope.lights.obis import ObisLaser

    wire = kept(Wire(ObisModel(delay_s=0.0)))
    theirs = ObisLaser(wire.port, timeout=30)
    theirs.power = 0.4
    theirs.enable()
    model = wire.device
    assert model.emitting and model.gated and model.power_mw == pytest.approx(22)
    assert theirs.power == pytest.approx(0.4)
    theirs.shutdown()
    assert not model.enabled
    del theirs  # its finaliser talks to the laser once more
