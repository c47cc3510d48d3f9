"""Bad lines, slow starts, several lasers, and the models' own ways."""

import itertools
import threading
import time

import pytest

from photoloop.core import BadInput, Fault, load_config
from photoloop.drivers.gates.protocol import BoardState
from photoloop.drivers.lasers import line
from photoloop.drivers.lasers.line import Line
from photoloop.drivers.lasers.registry import laser_driver
from photoloop.drivers.port import Port
from support.command import wait_for
from support.lasers import MODELS, CoboltModel, ObisBox, ObisModel, entry
from support.wires import Wire, in_pieces, late

pytestmark = pytest.mark.usefixtures("no_guard")


@pytest.fixture
def rig_of(board, open_rig):
    def rig_of(*lasers, **light):
        spots = {"spots.polygon": max(len(lasers), 2)}
        return open_rig(spots, port=board.port, lasers=list(lasers), **light)

    return rig_of


@pytest.fixture
def driver_of(kept, quick_lasers):
    def driver_of(wire, **changes):
        light = {"gate": "serial", "port": "unused", "lasers": entry(wire, **changes)}
        (settings,) = load_config({"light": light}).light.lasers
        return laser_driver(settings.kind)(Line(kept(Port(wire.port, 115_200))), settings)

    return driver_of


MISCHIEF = {
    "late": late(0.4),
    "in pieces": in_pieces,
    "lost": lambda reply: [],
    "cut off": lambda reply: [reply[:4]],
    "twice": lambda reply: [reply, reply],
    "a wrong digit": lambda reply: [reply.replace(b"5", b"7")],
    "a lost digit": lambda reply: [reply.replace(b"0", b"", 1)],
    "not a number": lambda reply: [b"nan\r\n"],
    "binary noise": lambda reply: [b"\xfe\x00" + reply],
    "a refusal": lambda reply: [b"ERR-102\r\n"],
}


@pytest.mark.parametrize("model", ["obis", "cobolt classic"])
def test_a_bad_reply_is_never_taken_for_the_next_or_read_as_a_value(
    kept, driver_of, monkeypatch, model
):
    monkeypatch.setattr(line, "REPLY_TIMEOUT_S", 0.3)
    wire = kept(Wire(MODELS[model]()))
    laser = driver_of(wire)
    for name, mischief in MISCHIEF.items():
        happened = wire.once(b"?", mischief)
        assert laser.set_point_mw() == pytest.approx(50), name
        assert laser.state() == "off" and not laser.emits_above(1.0), name
        assert happened.is_set()


@pytest.mark.parametrize("model", MODELS)
def test_a_laser_that_echoes_and_stutters_works(kept, rig_of, model):
    wire = kept(Wire(MODELS[model]()))
    wire.on_reply = lambda request, reply: [request, b"\n", reply[:1], reply[1:]]
    rig_of(entry(wire)).arm()
    assert wire.device.emitting and wire.device.power_mw == pytest.approx(20)


def test_a_set_point_damaged_on_its_way_never_starts_the_laser_above_the_limit(kept, rig_of):
    wire = kept(Wire(ObisModel()))
    wire.on_request = lambda data: data.replace(b"0.02000", b"0.04000")
    with pytest.raises(Fault, match="stays set to 40 mW, above its power_limit"):
        rig_of(entry(wire)).arm()
    assert "SOUR:AM:STAT ON" not in wire.device.commands


def test_a_set_point_that_is_ignored_during_warm_up_is_written_again(kept, rig_of):
    wire = kept(Wire(CoboltModel(ignores_power_until_warm=True, power_mw=5.0)))
    rig_of(entry(wire)).arm()
    assert wire.device.power_mw == 20


def test_a_laser_that_never_stops_talking_is_given_up(kept, driver_of, monkeypatch):
    monkeypatch.setattr(line, "REPLY_TIMEOUT_S", 0.1)
    wire = kept(Wire(ObisModel()))
    wire.device.receive = lambda data: b"x" * 20
    with pytest.raises(Fault, match=r"never stops talking|does not answer"):
        driver_of(wire)


def test_a_warm_up_has_a_deadline_and_can_be_cancelled(kept, rig_of):
    wire = kept(Wire(ObisModel(delay_s=1000)))
    rig = rig_of(entry(wire), cancelled=lambda: wire.device.enabled)
    with pytest.raises(Fault, match="stopped while waiting for the lasers"):
        rig.arm()
    assert not wire.device.enabled
    rig.close()
    with pytest.raises(Fault, match=r"after light.warmup_s = 0.5"):
        rig_of(entry(wire), warmup_s=0.5).arm()
    assert not wire.device.enabled


def test_an_open_interlock_at_the_gate_is_found_before_the_lasers_start(kept, board, rig_of):
    wire = kept(Wire(ObisModel()))
    rig = rig_of(entry(wire))
    status = board.device._status
    board.device._status = lambda sequence: (
        board.device.disarm(BoardState.INTERLOCK) or status(sequence)
    )
    with pytest.raises(Fault, match="interlock is open"):
        rig.arm()
    assert "SOUR:AM:STAT ON" not in wire.device.commands


def test_the_loop_does_not_wait_for_a_poll(kept, rig_of):
    wire = kept(Wire(ObisModel()))
    rig = rig_of(entry(wire))
    rig.arm()
    release = threading.Event()
    held = wire.once(b"?", lambda reply: [reply] if release.wait(60) else [])
    assert held.wait(60)
    assert [rig.show(mask) for mask in (1, 2, 3)] == [1, 2, 3]
    release.set()


@pytest.mark.parametrize("failure", ["ignored", "unplugged", "stalled", "gate"])
def test_when_one_off_fails_the_others_still_go_dark(impatient, kept, board, rig_of, failure):
    wires = [kept(Wire(model())) for model in MODELS.values()]
    rig = rig_of(*map(entry, wires))
    rig.arm()
    rig.show(0b111)
    {
        "ignored": lambda: setattr(wires[0].device, "ignores_off", True),
        "unplugged": wires[0].close,
        "stalled": wires[0].stall,
        "gate": board.close,
    }[failure]()
    with pytest.raises(
        Fault, match="may still be lit" if failure == "gate" else "laser 1 .*may still be on"
    ):
        rig.dark()
    wait_for(lambda: [wire.device.enabled for wire in wires] == [failure != "gate", False, False])
    if failure != "gate":
        wait_for(lambda: board.device.state == BoardState.DISARMED)
        assert rig.status()["laser 1"] == "unknown"


def test_one_laser_failing_switches_off_the_others(impatient, kept, rig_of):
    wires = [kept(Wire(ObisModel())) for _ in range(2)]
    rig = rig_of(*map(entry, wires))
    rig.arm()
    wires[1].close()
    wait_for(lambda: not wires[0].device.enabled)
    with pytest.raises(Fault, match=r"laser 2 .*vanished"):
        rig.show(1)


def test_the_wrong_make_is_named(kept, rig_of):
    obis, other = kept(Wire(ObisModel())), kept(Wire(CoboltModel()))
    with pytest.raises(Fault, match="is not a Cobolt"):
        rig_of(entry(obis, kind="cobolt"))
    with pytest.raises(Fault, match="is not a Coherent OBIS"):
        rig_of(entry(other, kind="obis"))


def test_an_obis_left_with_a_prompt_no_handshake_and_autostart(kept, rig_of):
    wire = kept(Wire(ObisModel()))
    wire.device.stored |= {"SYST:COMM:HAND": "OFF", "SYST:COMM:PROM": "ON", "SYST:AUT": "ON"}
    rig = rig_of(entry(wire))
    rig.arm()
    assert wire.device.emitting and wire.device.stored["SYST:AUT"] == "ON"
    assert "autostart" in rig.notices[0]


def test_lasers_in_one_obis_box_share_its_port_and_its_interlock(kept, rig_of):
    lasers = [ObisModel(), ObisModel()]
    wire = kept(Wire(ObisBox(lasers)))
    with pytest.raises(BadInput, match="name the laser's channel"):
        rig_of(entry(wire))
    rig = rig_of(entry(wire, channel=2), entry(wire, channel=1, power="7 mW"))
    rig.arm()
    assert [(laser.emitting, laser.power_mw) for laser in lasers] == [(True, 7), (True, 20)]
    wire.device.interlock_open = True
    wait_for(lambda: not any(laser.enabled for laser in lasers))
    with pytest.raises(Fault, match="interlock"):
        rig.show(1)


@pytest.mark.parametrize("model", MODELS)
def test_continuous_emission_comes_with_a_warning(kept, rig_of, model):
    wire = kept(Wire(MODELS[model]()))
    rig = rig_of(entry(wire, modulation="continuous"))
    rig.arm()
    assert wire.device.emitting and not wire.device.gated
    assert wire.device.power_mw == pytest.approx(20) and "no watchdog" in rig.notices[0]


def test_a_cobolt_gets_its_pause_between_commands(kept, driver_of, monkeypatch):
    wire = kept(Wire(CoboltModel()))
    monkeypatch.undo()
    times_s = []
    wire.on_reply = lambda request, reply: times_s.append(time.perf_counter()) or [reply]
    driver_of(wire)
    assert min(later - earlier for earlier, later in itertools.pairwise(times_s)) >= 0.1


def test_off_is_sent_again_to_a_cobolt_that_has_lost_it(kept, rig_of, monkeypatch):
    wire, lost = kept(Wire(CoboltModel())), []
    rig = rig_of(entry(wire))
    rig.arm()
    monkeypatch.setattr(line, "REPLY_TIMEOUT_S", 0.1)

    def lose_off_and_what_follows(data):
        if data and len(lost) < 4 and (lost or b"l0" in data):
            return lost.append(data) or b""
        return data

    wire.on_request = lose_off_and_what_follows
    rig.dark()
    assert len(lost) == 4 and not wire.device.enabled


def test_a_laser_that_needs_longer_pauses_gets_them(kept, driver_of, monkeypatch):
    monkeypatch.setattr(line, "REPLY_TIMEOUT_S", 0.25)
    wire, heard_s = kept(Wire(CoboltModel(started_s=0.0))), [0.0]

    def ignore_the_hasty(data):
        if not data or time.perf_counter() < heard_s[-1] + 0.2:
            return b""
        return heard_s.append(time.perf_counter()) or data

    wire.on_request = ignore_the_hasty
    driver_of(wire).off()
    assert not wire.device.enabled


@pytest.mark.parametrize("model", ["obis", "cobolt classic"])
def test_a_cable_moved_to_another_laser_is_noticed(impatient, kept, rig_of, model):
    wire = kept(Wire(ours := MODELS[model]()))
    rig = rig_of(entry(wire))
    rig.arm()
    wire.device = other = MODELS[model](serial_number="777", started_s=0.0, power_mw=5.0)
    wait_for(lambda: "serial number 777, not 123456" in rig.doubt())
    assert other.enabled and not other.settings_written and rig.status()["laser 1"] == "unknown"
    wire.device = ours
    wait_for(lambda: not rig.doubt())
    assert not ours.enabled


@pytest.mark.parametrize("kind", ["51", "91"])
def test_a_dpl_that_warms_up_is_not_ready(kept, driver_of, kind):
    wire = kept(Wire(CoboltModel(model=f"0532-06-{kind}-0100-100", started_s=0.0)))
    values = wire.device._values
    wire.device._values = lambda: values() | {"gom": "3"}
    assert driver_of(wire, modulation="continuous").state() == "warming up"


def test_a_cobolts_bare_1_is_not_a_watt(kept, driver_of):
    wire = kept(Wire(CoboltModel()))
    laser, values = driver_of(wire), wire.device._values
    for reply, is_above in (("1", False), ("1.0000", True)):
        wire.device._values = lambda reply=reply: values() | {"pa": reply}
        assert laser.emits_above(30.0) == is_above


def test_an_obis_is_woken_and_its_commands_end_in_cr_lf(kept, rig_of):
    wire, heard = kept(Wire(ObisModel())), []
    wire.device.stored["SOUR:TEMP:APR"] = "OFF"
    wire.on_request = lambda data: heard.append(data) or data
    rig_of(entry(wire), warmup_s=5).arm()
    assert wire.device.emitting and b"SOUR:AM:STAT ON\r\n" in b"".join(heard)
