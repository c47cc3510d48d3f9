"""The Firmata driver against the real StandardFirmata, under simavr."""

import pytest

from photoloop.core import BadInput, Fault
from photoloop.drivers.gates.firmata import FirmataGate
from support.avr import FIRMATA_PINS
from support.command import wait_for
from support.wires import Relay, Wire, in_pieces, late


def test_it_says_what_it_cannot_promise_and_takes_any_pins(firmata_chip, open_rig, no_guard):
    pins = [19, 7, 8, 14, 2, 15]  # across all ports, with the analogue ones and each bit 7
    chip = firmata_chip()
    with pytest.raises(BadInput, match="no output pin 20, which spot 6 needs"):
        open_rig(gate="firmata", port=chip.port, pins=[*pins[:5], 20])
    rig = open_rig(gate="firmata", port=chip.port, pins=pins)
    rig.arm()
    assert "no watchdog" in rig.notices[0] and "no checksum" in rig.notices[0]
    for spot, pin in enumerate(pins):
        rig.show(1 << spot)
        wait_for(lambda pin=pin: chip.high & set(pins) == {pin})


@pytest.mark.slow
def test_all_64_spots_on_a_mega(firmata_chip, kept):
    chip = firmata_chip("mega")
    gate = kept(FirmataGate(chip.port, FIRMATA_PINS[:64]))
    gate.arm()
    for mask in (2**64 - 1, 0x0123456789ABCDEF):
        assert gate.show(mask) == mask
        wait_for(lambda mask=mask: chip.lit() == mask)


def test_a_bad_cable_is_ridden_out(firmata_chip, kept):
    chip = firmata_chip()
    wire = kept(Wire(kept(Relay(chip.port))))
    gate = kept(FirmataGate(wire.port, FIRMATA_PINS[:6]))
    gate.arm()

    def shows(mask):
        return gate.show(mask) == mask and wait_for(lambda: chip.lit() == mask)

    def flip_a_state(reply):
        return [reply.replace(b"\x01\x01\xf7", b"\x01\x00\xf7").replace(b"\x6e", b"\x6f", 1)]

    for mischief in (late(1.2), in_pieces, lambda reply: [], flip_a_state):
        happened = wire.once(b"", mischief)
        assert shows(0b101010) and shows(0b010101) and happened.is_set()

    def spoil_once(old, new):
        def on_request(data):
            if old in data:
                wire.on_request = lambda data: data
            return data.replace(old, new, 1)

        wire.on_request = on_request

    for damaged in (b"", b"\x90\x7c\x01", b"\x90\x04", b"\xf0\x90\x04\x00"):
        spoil_once(b"\x90\x04\x00", damaged)
        assert shows(0b000001) and shows(0b000010)

    # A message that is cut off swallows all later writes, "off" among them.
    wire.device.receive(b"\xf0\x6d")
    gate.dark()
    wait_for(lambda: not chip.lit())


def test_a_reset_in_mid_run_is_named(firmata_chip, kept):
    chip = firmata_chip()
    gate = kept(FirmataGate(chip.port, FIRMATA_PINS[:6]))
    gate.arm()
    gate.show(0b11)
    wait_for(chip.lit)
    chip.reset()
    wait_for(lambda: not chip.lit())
    with pytest.raises(Fault, match="reset"):
        gate.show(0b11)
    assert not chip.lit()
