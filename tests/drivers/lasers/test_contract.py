"""What every laser promises, through the Rig as the loop uses it."""

from types import SimpleNamespace

import pytest

from photoloop.core import BadInput, Fault
from support.command import wait_for
from support.lasers import MODELS, CoboltModel, entry
from support.wires import Wire

pytestmark = pytest.mark.usefixtures("no_guard")


@pytest.fixture(params=[*MODELS, "lab"])
def bench(request, kept, board, open_rig):
    wire = kept(Wire(MODELS.get(request.param, CoboltModel)()))
    kind = {}
    if request.param == "lab":
        request.getfixturevalue("lab_package")
        kind = {"kind": "lab.diode"}

    def rig(light=(), cancelled=lambda: False, **changes):
        lasers = [entry(wire, **kind, **changes)]
        return open_rig(port=board.port, lasers=lasers, cancelled=cancelled, **dict(light))

    return SimpleNamespace(laser=wire.device, rig=rig, gate=board.device)


def fault_of(rig):
    def feed():
        try:
            rig.feed()
        except Fault as fault:
            return str(fault)

    return wait_for(feed)


def test_it_is_off_when_opened_and_ready_when_armed_and_settings_are_written_once(bench):
    laser = bench.laser
    laser.started_s, laser.delay_s = 0.0, 0.3  # left on by another program
    rig = bench.rig()
    assert not laser.enabled and laser.settings_written == []
    rig.arm()
    assert laser.emitting and laser.gated and laser.power_mw == pytest.approx(20)
    assert rig.status() == {"gate": "armed", "laser 1": "ready"}
    rig.dark()
    assert not laser.enabled and rig.status() == {"gate": "dark", "laser 1": "off"}

    written = " ".join(laser.settings_written).lower()
    assert not any(word in written for word in ("cdrh", "aut", "@cobas", "cf", "*rst"))
    laser.commands.clear()
    rig.arm()
    assert laser.emitting and laser.settings_written == []
    rig.close()
    assert not laser.enabled


def test_another_laser_is_refused_and_left_alone(bench):
    bench.laser.started_s = 0.0
    with pytest.raises(BadInput, match=r"laser 1 on .* serial number 123456, not 654321"):
        bench.rig(serial_number=654321)
    assert bench.laser.enabled


def test_a_power_that_it_cannot_give_is_refused(bench):
    with pytest.raises(BadInput, match="power is 90 mW"):
        bench.rig(power="0.09 W", power_limit="0.1 W")


def test_ok_is_not_light_while_it_waits_for_its_key(bench):
    bench.laser.key = False
    rig = bench.rig({"key_wait_s": 0.2})
    with pytest.raises(Fault, match="still waits for its key"):
        rig.arm()
    assert not bench.laser.enabled and rig.status()["gate"] == "dark"


def test_the_user_is_asked_for_the_key_and_may_turn_it(bench):
    def user():
        bench.laser.key = bool(rig and any("turn it on" in notice for notice in rig.notices))
        return False

    rig = None
    rig = bench.rig(cancelled=user)
    rig.arm()
    assert bench.laser.emitting


@pytest.mark.parametrize("condition", ["interlock_open", "fault"])
def test_it_is_never_started_with_an_open_interlock_or_a_fault(bench, condition):
    setattr(bench.laser, condition, 1)
    with pytest.raises(Fault, match=r"laser 1 on .*(interlock open|fault: .*temperature)"):
        bench.rig().arm()
    assert not {"@cob1", "l1", "SOUR:AM:STAT ON"} & set(bench.laser.commands)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"interlock_open": True}, "interlock open"),
        ({"key": False}, "key"),
        ({"power_mw": 25.0}, "set to 25 mW instead of 20"),
        ({"measured_mw": 33.0}, "more than its power_limit"),
    ],
    ids=["interlock", "key", "set point", "over the limit"],
)
def test_trouble_in_mid_run_is_a_fault_and_switches_it_off(bench, change, cause):
    rig = bench.rig()
    rig.arm()
    rig.show(1)
    vars(bench.laser).update(change)
    message = fault_of(rig)
    assert cause in message
    wait_for(lambda: not bench.laser.enabled)  # even before the loop asks
    rig.dark()
    assert bench.gate.outputs == 0
