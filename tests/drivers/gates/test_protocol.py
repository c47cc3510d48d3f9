"""The frames, and the reference board."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from photoloop.drivers.gates.board import Board
from photoloop.drivers.gates.protocol import (
    BoardState,
    Disc,
    Kind,
    Parser,
    encode,
    pack_disc,
    unpack_disc,
)
from support.frames import sample_frames, single_byte_errors

masks = st.integers(0, 2**64 - 1)


def armed_board(watchdog_ms=100):
    board = Board()
    board.receive(encode(Kind.ARM, 0, watchdog_ms), 0.0)
    return board


@pytest.mark.parametrize(("frame", "data"), sample_frames())
def test_stored_frames_keep_their_bytes(frame, data):
    assert encode(*frame) == data
    assert Parser().feed(data) == [frame]


def test_stored_disc_keeps_its_meaning():
    (payload,) = [frame.payload for frame, _ in sample_frames() if frame.kind == Kind.PLACE]
    assert unpack_disc(payload) == (2, Disc(60.0, -2.5, 6.0))
    assert pack_disc(2, Disc(60.0, -2.5, 6.0)) == payload


@given(st.lists(masks, max_size=5), st.binary(max_size=40), st.integers(1, 20))
def test_frames_survive_noise_before_them_and_any_cutting(sent, noise, size):
    stream = noise + b"".join(encode(Kind.SET, 7, mask) for mask in sent)
    parser = Parser()
    found = [f for at in range(0, len(stream), size) for f in parser.feed(stream[at : at + size])]
    assert [frame.payload for frame in found] == sent


@settings(max_examples=12)
@given(masks, masks, masks, st.sampled_from([Kind.SET, Kind.ARM, Kind.DARK]), st.integers(0, 127))
def test_no_single_byte_error_lights_a_spot_that_was_not_commanded(before, mask, after, kind, seq):
    """For each example, every lost byte, and every value of every added or changed one."""
    payload = {Kind.SET: mask, Kind.ARM: 100, Kind.DARK: 0}[kind]
    lead = encode(Kind.ARM, 0, 100) + encode(Kind.SET, 1, before)
    follower = encode(Kind.SET, 2, after)
    for damaged in single_byte_errors(encode(kind, seq, payload)):
        board = Board()
        board.receive(lead + damaged, 0.0)
        assert board.outputs in (before, mask if kind == Kind.SET else 0)
        board.receive(follower, 0.0)
        assert board.outputs == (after if board.state == BoardState.ARMED else 0)


@settings(max_examples=4)
@given(masks)
def test_no_single_byte_error_arms_a_board_or_forges_a_reply(mask):
    for damaged in single_byte_errors(encode(Kind.SET, 5, mask)):
        board = Board()
        board.receive(damaged + encode(Kind.SET, 6, mask), 0.0)
        assert (board.outputs, board.state) == (0, BoardState.BOOTED)
    for damaged in single_byte_errors(encode(Kind.STATUS, 5, mask)):
        assert Parser().feed(damaged) in ([], [(Kind.STATUS, 5, mask)])


def test_watchdog_latches_until_armed_again():
    board = armed_board()
    board.receive(encode(Kind.SET, 1, 5), 0.05)
    board.watch(0.149)
    assert board.outputs == 5
    board.receive(encode(Kind.SET, 2, 5), 0.151)
    assert (board.outputs, board.state) == (0, BoardState.WATCHDOG)
    board.receive(encode(Kind.ARM, 3, 100) + encode(Kind.SET, 4, 6), 0.2)
    assert board.outputs == 6


def test_noise_and_echoes_do_not_feed_the_watchdog():
    board = armed_board()
    assert board.receive(b"\x82noise\xff" + encode(Kind.STATUS, 1, 1), 0.09) == b""
    board.watch(0.1)
    assert board.state == BoardState.WATCHDOG
