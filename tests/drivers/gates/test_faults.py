"""What goes wrong between the host and a gate board."""

import os
import subprocess
import threading
import time

import pytest
import serial

from photoloop.core import BadInput, Fault, load_config
from photoloop.core.config.rules import MAX_STEPS
from photoloop.drivers.gates import serial_gate
from photoloop.drivers.gates.protocol import BoardState, Kind, encode
from photoloop.drivers.port import public_name
from photoloop.drivers.rig_set import RigSet
from support.command import wait_for
from support.system import WINDOWS, posix_only
from support.wires import PlayedBoard, Wire, in_pieces, late

SET = bytes([Kind.SET])


@pytest.fixture
def rig(board, open_rig):
    """Retries after half a second."""
    rig = open_rig(port=board.port, watchdog_ms=2000)
    rig.arm()
    return rig


@pytest.mark.parametrize(
    "mischief",
    [
        late(0.7),
        in_pieces,
        lambda reply: [],
        lambda reply: [reply, reply],
        lambda reply: [reply[:2] + b"\x7f" + reply[3:]],
        lambda reply: [reply[:7]],
        lambda reply: [b"\x00\xffhello\r\n", reply],
    ],
    ids=["late", "in pieces", "lost", "twice", "corrupted", "cut off", "after noise"],
)
def test_a_bad_reply_is_never_taken_for_the_next_or_read_as_a_value(board, rig, mischief):
    happened = board.once(SET, mischief)
    assert [rig.show(mask) for mask in (1, 2, 4)] == [1, 2, 4]
    assert happened.is_set() and board.device.outputs == 4


def test_an_echo_is_not_a_reply(impatient, board, rig):
    board.on_reply = lambda request, reply: [request, reply]
    assert rig.show(3) == 3
    board.on_reply = lambda request, reply: [request]
    with pytest.raises(Fault, match="does not answer"):
        rig.show(5)
    board.close()


def test_a_board_that_is_deaf_for_two_seconds_is_waited_for(board, open_rig):
    awake_s = time.perf_counter() + 2.0
    board.on_request = lambda data: data if time.perf_counter() > awake_s else b""
    rig = open_rig(port=board.port)
    rig.arm()
    assert rig.show(1) == 1


def test_the_wait_for_a_silent_board_has_a_deadline_and_can_be_cancelled(
    board, open_rig, monkeypatch
):
    board.on_request = lambda data: b""
    with pytest.raises(Fault, match="stopped while waiting"):
        open_rig(port=board.port, cancelled=lambda: True)
    monkeypatch.setattr(serial_gate, "BOOT_TIMEOUT_S", 0.2)
    with pytest.raises(Fault, match="does not answer; check its firmware"):
        open_rig(port=board.port)


def test_a_newer_protocol_is_refused(board, open_rig):
    board.on_reply = lambda request, _: [encode(Kind.IDENTITY, request[1], 2 | 8 << 8)]
    with pytest.raises(Fault, match="speaks protocol 2"):
        open_rig(port=board.port)


def test_a_port_that_vanishes_is_named(impatient, board, rig):
    board.close()
    with pytest.raises(Fault, match=f"{public_name(board.port)} has vanished"):
        rig.show(1)
    with pytest.raises(Fault, match=f"may still be lit: .*{public_name(board.port)}"):
        rig.dark()
    rig.close()


def test_a_write_that_stalls_for_ever_is_a_fault(impatient, board, open_rig):
    rig = open_rig(port=board.port, watchdog_ms=1000)
    rig.arm()
    rig.show(1)
    board.stall()
    with pytest.raises(Fault, match="stalled"):
        rig.show(2)
    wait_for(lambda: board.device.state == BoardState.WATCHDOG)


@posix_only("it takes a real port to be held there")
def test_a_port_held_by_another_program_is_refused(board, open_rig):
    with serial.Serial(board.port, exclusive=True), pytest.raises(Fault, match="another program"):
        open_rig(port=board.port)
    # A terminal program takes no lock.
    descriptor = os.open(board.port, os.O_RDWR | os.O_NOCTTY)
    with subprocess.Popen(["sleep", "100"], stdin=descriptor) as holder:
        try:
            with pytest.raises(Fault, match=rf"holds it, sleep \(process {holder.pid}\)"):
                open_rig(port=board.port)
        finally:
            holder.kill()
            os.close(descriptor)


def test_what_is_no_port_is_named(open_rig, tmp_path):
    with pytest.raises(Fault, match="no such port"):
        open_rig(port=str(tmp_path / "ttyACM0"))
    (tmp_path / "notes").write_text("kept")
    with pytest.raises(Fault, match="not a serial port"):
        open_rig(port=str(tmp_path / "notes"))
    assert (tmp_path / "notes").read_text() == "kept"


@pytest.mark.parametrize("from_the_start", [True, False])
def test_slow_acknowledgements_are_reported_once_with_the_cure(board, open_rig, from_the_start):
    rig = open_rig({"control.clock": "realtime", "control.period": "15 ms"}, port=board.port)
    if not from_the_start:
        rig.arm()
    board.on_reply = lambda request, reply: late(0.016)(reply)
    if from_the_start:
        rig.arm()
        assert rig.notices, "the user should know before the light goes on"
    assert [rig.show(mask) for mask in range(20)] == list(range(20))
    (notice,) = rig.notices
    assert (
        "overruns the period of 15 ms" in notice
        and ("Latency Timer" if WINDOWS else "latency_timer") in notice
    )


def test_the_default_watchdog_is_100_ms_and_feeding_keeps_the_mask(board, open_rig):
    requests = []
    board.on_request = lambda data: requests.append(data) or data
    rig = open_rig(port=board.port, watchdog_ms=None)
    assert rig.feed_interval_s == pytest.approx(0.02)
    board.device.watch = lambda now_s: None  # a busy machine must not trip it here
    rig.arm()
    assert encode(Kind.ARM, 2, 100) in b"".join(requests)
    rig.show(5)
    deadline_s = board.device.deadline_s
    wait_for(lambda: rig.feed() or board.device.deadline_s > deadline_s)
    assert board.device.outputs == 5


def test_too_many_spots_or_too_slow_a_port_is_refused(kept, open_rig):
    small = kept(Wire(PlayedBoard(channels=4)))
    with pytest.raises(BadInput, match="4 outputs for 6 spots"):
        open_rig(port=small.port)
    changes = {"spots.polygon": 4, "control.clock": "realtime"}
    with pytest.raises(BadInput, match="at most 360: its port runs at 115200 baud"):
        open_rig(changes, port=small.port, baud=115_200)


def test_fixed_spots_refuse_to_move_and_emulated_ones_follow(rig, open_rig):
    emulated = open_rig(gate="emulated")
    for key, cause in (
        ("diameter", "cannot move"),
        ("width", "cannot move"),
        ("strength", "laser"),
    ):
        changed = load_config(None, {f"spots.{key}": 0.5})
        emulated.relayout(changed)
        with pytest.raises(BadInput, match=cause):
            rig.relayout(changed)
    rig.relayout(load_config())


def test_a_dead_gate_does_not_keep_its_shutter_open(impatient, board, kept, open_rig):
    shutter = kept(Wire(PlayedBoard()))
    rig = open_rig(port=board.port, shutter_port=shutter.port)
    rig.arm()
    assert (rig.show(0), shutter.device.outputs) == (0, 0)
    assert (rig.show(0b110), shutter.device.outputs) == (0b110, 1)
    board.close()
    with pytest.raises(Fault, match="gate's spots may still be lit"):
        rig.dark()
    wait_for(lambda: shutter.device.state == BoardState.DISARMED)


def test_a_missing_or_broken_lab_driver_is_named(open_rig, lab_package):
    with pytest.raises(BadInput, match=r"no driver 'lab.fiel'.* installed are .*lab.file"):
        open_rig(gate="lab.fiel")
    with pytest.raises(BadInput, match="cannot be loaded"):
        open_rig(gate="lab.broken")
    with pytest.raises(Fault, match="failed in its driver"):
        open_rig(gate="lab.file")


def test_a_faster_pace_in_mid_run_is_refused(board, open_rig):
    realtime = {"control.clock": "realtime"}
    rig = open_rig(realtime, port=board.port)
    with pytest.raises(BadInput, match="takes at most"):
        rig.relayout(load_config(None, {**realtime, "control.speed": 10}))


@pytest.mark.parametrize(
    ("key", "value"),
    [("strength", [1, 2, 3, 4, 5, 6]), ("back_strength", 1), ("paths", [{"points": [[1, 1]]}])],
)
def test_richer_light_is_refused_by_key_before_a_real_gate_is_opened(open_rig, key, value):
    with pytest.raises(BadInput, match=f"spots.{key} asks for"):
        open_rig({f"spots.{key}": value}, port="/dev/absent")


def test_the_guard_starts_beside_the_longest_schedule(open_rig, lab_package, tmp_path):
    steps = {"lit": [[1, 2, 3, 4, 5, 6]] * MAX_STEPS}
    schedule = {"control.rule": "schedule", "control.parameters": steps}
    rig = open_rig(schedule, gate="lab.file", options={"path": str(tmp_path / "mask")})
    assert rig.status() == {"gate": "dark"}


def test_a_labs_driver_that_hangs_is_darkened_regardless_and_stays_unknown(
    impatient, lab_package, kept, tmp_path
):
    path, rigs = tmp_path / "mask", RigSet()
    light = {"gate": "lab.file", "options": {"path": str(path), "hangs_at": 3}}
    rig = kept(rigs.open(load_config({"light": light})))
    rig.arm()
    threading.Thread(
        target=lambda: wait_for(lambda: path.read_text() == "3") and rigs.halt()
    ).start()
    with pytest.raises(Fault, match="stopped"):
        rig.show(3)
    wait_for(lambda: path.read_text() == "0")
    with pytest.raises(Fault, match="gate may still be on"):
        rig.dark()
    rigs.release()
    assert rigs.lights() == ({"gate": "off"}, {}, [])
