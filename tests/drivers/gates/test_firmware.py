"""Our sketch, compiled and run under simavr. The pins are the judge."""

import random

import pytest

from photoloop.core import Fault
from photoloop.drivers.gates.board import Board
from photoloop.drivers.gates.protocol import BAUD, BoardState, Kind, Parser, encode
from photoloop.drivers.port import Port
from support.avr import ANY_PIN, GATE_PINS, INTERLOCK_PIN
from support.command import wait_for
from support.frames import sample_frames, single_byte_errors

BOTH = pytest.mark.parametrize(("name", "channels"), [("uno", 15), ("mega", 64)])


class Terminal:
    """Raw frames to and from a chip that has finished booting."""

    def __init__(self, chip):
        self._port = Port(chip.port, BAUD)
        wait_for(lambda: INTERLOCK_PIN in chip.touched)
        wait_for(lambda: self.write(encode(Kind.SET, 99)) or self._port.read(0.2))
        self.exchange(b"")

    def write(self, data):
        self._port.write(data, 10.0)

    def exchange(self, data, closing=None):
        """The replies to `data`, and then the reply to `closing`, which marks their end."""
        self.write(data + (closing or encode(Kind.SET, 126)))
        parser, frames = Parser(), []
        while not frames or frames[-1].sequence != 126:
            data = self._port.read(30.0)
            assert data, "no reply"
            frames += parser.feed(data)
        return frames

    def close(self):
        self._port.close()


@BOTH
def test_each_spot_has_its_documented_pin_and_pin_13_is_never_touched(
    gate_chip, open_rig, name, channels
):
    chip = gate_chip(name)
    rig = open_rig({"spots.polygon": channels}, port=chip.port)
    rig.arm()
    assert len(chip.changes) == 1, "a pin went high before any spot was lit"
    for spot in range(channels):
        assert rig.show(1 << spot) == 1 << spot
        wait_for(lambda spot=spot: chip.high == {GATE_PINS[spot], ANY_PIN})
    rig.show(0)
    wait_for(lambda: not chip.high)
    assert chip.touched - {0, 1} == {INTERLOCK_PIN, ANY_PIN, *GATE_PINS[:channels]}


def test_it_answers_the_stored_session_and_boots_disarmed(gate_chip, kept):
    terminal = kept(Terminal(gate_chip()))
    assert terminal.exchange(encode(Kind.SET, 1, 1))[0].payload == BoardState.BOOTED << 64
    session = sample_frames()[:8]
    replies = terminal.exchange(b"".join(data for _, data in session[::2]))
    assert replies[:-1] == [frame for frame, _ in session[1::2]]


@BOTH
def test_pins_drop_after_100_ms_of_silence_and_stay_down(gate_chip, kept, name, channels):
    chip = gate_chip(name)
    terminal = kept(Terminal(chip))
    terminal.write(encode(Kind.ARM, 1, 100) + encode(Kind.SET, 2, 2**64 - 1))
    wait_for(lambda: len(chip.changes) > 1 and not chip.high)
    (lit,) = [change for change in chip.changes if chip.mask_of(change.high) == 2**channels - 1]
    assert 99_500 < chip.changes[-1].time_us - lit.time_us < 100_500
    assert lit.time_us - chip.changes[1].time_us < 50, "the ports switch nearly together"
    seen = len(chip.changes)
    assert terminal.exchange(encode(Kind.SET, 3, 1))[-2].payload == BoardState.WATCHDOG << 64
    assert len(chip.changes) == seen


def test_a_flood_of_noise_does_not_hold_off_the_watchdog(gate_chip, kept):
    chip = gate_chip()
    terminal = kept(Terminal(chip))
    noise = random.Random(1).randbytes(4000)
    terminal.write(encode(Kind.ARM, 1, 20) + encode(Kind.SET, 2, 1) + noise)
    wait_for(lambda: len(chip.changes) > 1 and not chip.high)
    assert chip.changes[-1].time_us - chip.changes[1].time_us < 20_500


def test_an_open_interlock_darkens_latches_and_refuses_arming(gate_chip, open_rig):
    chip = gate_chip()
    rig = open_rig(port=chip.port)
    rig.arm()
    rig.show(0b101)
    wait_for(chip.lit)
    chip.set_interlock(is_open=True)
    wait_for(lambda: not chip.high)
    chip.set_interlock(is_open=False)
    with pytest.raises(Fault, match="interlock is open"):
        rig.show(0b101)
    rig.arm()
    assert rig.show(1) == 1
    chip.set_interlock(is_open=True)
    wait_for(lambda: chip.mask_of(chip.changes[-2].high) == 1 and not chip.high)
    with pytest.raises(Fault, match="interlock is open"):
        rig.arm()


def test_a_reset_in_mid_run_is_dark_and_named(gate_chip, open_rig):
    chip = gate_chip()
    rig = open_rig(port=chip.port, watchdog_ms=4000)
    rig.arm()
    rig.show(0b11)
    wait_for(chip.lit)
    chip.reset()
    wait_for(lambda: not chip.high)
    with pytest.raises(Fault, match="has reset"):
        rig.show(0b11)
    assert not chip.high


def test_single_byte_errors_light_nothing_uncommanded_and_match_the_reference(gate_chip, kept):
    chip, reference = gate_chip(), Board(channels=15)
    terminal = kept(Terminal(chip))
    rng = random.Random(2018)
    # The uncommanded spots are the odd ones, and frames hold only even ones.
    allowed = 0b101010101010101
    arm = encode(Kind.ARM, 0, 10_000)
    terminal.exchange(arm)
    reference.receive(arm, 0.0)
    values = [0x00, 0x7F, Kind.ARM, Kind.SET, 0xFF, *rng.sample(range(256), 4)]
    for damaged in single_byte_errors(encode(Kind.SET, 1, 0b100010001000101), values):
        closing = encode(Kind.SET, 126, rng.getrandbits(15) & allowed)
        expected = Parser().feed(reference.receive(damaged + closing, 0.0))
        assert terminal.exchange(damaged, closing) == expected
    assert len(chip.changes) > 100
    assert not any(chip.mask_of(change.high) & ~allowed for change in chip.changes)


@BOTH
def test_it_keeps_up_with_its_stated_rate(gate_chip, kept, name, channels):
    """In the chip's own time, which the load on this machine does not touch."""
    chip = gate_chip(name)
    terminal = kept(Terminal(chip))
    terminal.exchange(encode(Kind.ARM, 1, 10_000))
    terminal.exchange(b"", encode(Kind.SET, 126, 2**64 - 1))
    wait_for(lambda: chip.lit() == 2**channels - 1)
    lit = chip.changes[-1]
    # The runner queues a whole frame at once, so this includes its time on the wire.
    reply_us = 16 * 10 / BAUD * 1e6
    assert lit.time_us - lit.last_byte_us + reply_us < 1000
