"""Frames of the gate protocol, whole and damaged."""

from photoloop.drivers.gates.protocol import GateFrame, Kind

from .command import SAMPLES


def sample_frames():
    """Each stored frame, with its bytes."""
    rows = map(str.split, (SAMPLES / "gate-frames-v1.txt").read_text().splitlines()[1:])
    return [
        (GateFrame(Kind[kind], int(sequence), int(payload, 16)), bytes.fromhex(data))
        for kind, sequence, payload, data in rows
    ]


def single_byte_errors(frame, values=range(256)):
    """The frame with each byte lost, and with each of `values` added or put in at each place."""
    for at in range(len(frame) + 1):
        yield frame[:at] + frame[at + 1 :]
        for value in values:
            yield frame[:at] + bytes([value]) + frame[at:]
            yield frame[:at] + bytes([value]) + frame[at + 1 :]
