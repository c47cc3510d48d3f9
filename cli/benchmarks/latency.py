"""The realtime loop at 1 kHz with ten spots and a plant that costs nothing, against bare links.

Ours and the bare ones take turns, so that a busy moment of the machine hits both.
"""

import contextlib
import socket
import struct
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import zmq

from ...core import Config, load_config
from ...core.geometry import Floats
from ...core.system.processes import Child, announce, exit_with_parent
from ...core.wire.sockets import Socket, connect, listening_privately
from ...drivers.gates.protocol import FRAME_BYTES
from ...plant import process
from ...plant.base import Plant, Reading
from . import Figure
from ._experiment import run_on_own_plant

PERIOD_S = 0.001
_STAMP = struct.Struct("d112x")  # as long as a measurement of ten spots


def measure(quick: bool) -> Iterator[Figure]:
    spell_s, spells = (2.0, 1) if quick else (20.0, 3)
    turns = [(*_ours(spell_s), _bare_links(spell_s), _bare_timer(spell_s)) for _ in range(spells)]
    latencies, missed, bare_latencies, bare_missed = zip(*turns, strict=True)
    ours, bare = 1e6 * np.concatenate(latencies), 1e6 * np.concatenate(bare_latencies)
    for name, percent, most in (("median", 50, 2), ("p99", 99, 3), ("worst", 100, None)):
        ours_us, bare_us = (float(np.percentile(times, percent)) for times in (ours, bare))
        target, met = (f"within {most} times", ours_us <= most * bare_us) if most else ("", None)
        work = f"measurement sent to gate acknowledged, {name}"
        yield Figure(work, ours_us, "us", bare_us, "bare ZeroMQ and socket", target, met)
    ours_share, bare_share = 100 * float(np.mean(missed)), 100 * float(np.mean(bare_missed))
    yield Figure(
        f"missed ticks at 1 kHz in {spells * spell_s:g} s",
        ours_share,
        "%",
        bare_share,
        "a bare timer",
        "within 1 point",
        ours_share <= bare_share + 1,
    )


def _ours(span_s: float) -> tuple[Floats, float]:
    """The latencies, and the share of the wall clock's ticks that got no decision."""
    timing = {"control.period": f"{PERIOD_S} s", "control.duration": f"{span_s} s"}
    config = load_config("decagon", {**timing, "control.clock": "realtime"})
    with tempfile.TemporaryDirectory() as folder:
        samples = run_on_own_plant(config, Path(folder), __name__).samples
    ticks = round(np.ptp(samples["wall_s"]) / PERIOD_S) + 1
    return samples["latency_s"].astype(float), max(0.0, 1 - len(samples) / ticks)


@contextlib.contextmanager
def _bare_peers(role: str) -> Iterator[tuple[Socket, socket.socket]]:
    """Links to a plant that does nothing but `role`, and to a gate that echoes."""
    with contextlib.ExitStack() as stack:
        plant, address = stack.enter_context(listening_privately())
        plant.setsockopt(zmq.RCVTIMEO, 30_000)
        echo = Child("echo", __name__, ["echo"])
        stack.callback(echo.stop)
        port = socket.create_connection(("127.0.0.1", int(echo.announcement())))
        stack.enter_context(port)
        stack.callback(Child("sender", __name__, [role, address]).stop)
        yield plant, port


def _bare_links(span_s: float) -> Floats:
    latencies = np.empty(round(span_s / PERIOD_S))
    with _bare_peers("send") as (plant, port):
        for tick in range(len(latencies)):
            (sent_s,) = _STAMP.unpack(plant.recv_multipart()[1])
            port.send(bytes(FRAME_BYTES))
            port.recv(FRAME_BYTES)
            latencies[tick] = time.perf_counter() - sent_s
    return latencies


def bare_tick_s(ticks: int) -> float:
    """A lockstep tick that is nothing but one round trip to the gate and one to the plant."""
    with _bare_peers("answer") as (plant, port):
        peer, message = plant.recv_multipart()
        started_s = time.perf_counter()
        for _ in range(ticks):
            port.send(bytes(FRAME_BYTES))
            port.recv(FRAME_BYTES)
            plant.send(peer, zmq.SNDMORE)
            plant.send(message)
            plant.recv(), plant.recv()
        return (time.perf_counter() - started_s) / ticks


def _beats() -> Iterator[int]:
    """The number of each tick, on time. Ticks that have passed meanwhile are left out."""
    started_s = time.perf_counter()
    while True:
        time.sleep(PERIOD_S - (time.perf_counter() - started_s) % PERIOD_S)
        yield int((time.perf_counter() - started_s) / PERIOD_S)


def _bare_timer(span_s: float) -> float:
    beats = enumerate(_beats(), start=1)
    served, tick = next((n, tick) for n, tick in beats if tick * PERIOD_S >= span_s)
    return max(0.0, 1 - served / tick)


class _FreePlant(Plant):
    """A wave that runs round the ring, so that the spots keep switching."""

    def __init__(self, config: Config, start_time: float) -> None:
        self.notices, self._decision = [], -1
        phases = np.arange(200)[:, None] / 200 + np.arange(config.spots.count) / config.spots.count
        self._wave, self._probes = np.sin(2 * np.pi * phases), np.zeros((0, 2))

    def set_light(self, mask: int, decision: int) -> None:
        self._decision = decision

    def advance(self, until: float) -> Reading:
        return Reading(until, self._wave[self._decision % 200], self._probes, self._decision)


def _echo() -> None:
    exit_with_parent()
    with socket.create_server(("127.0.0.1", 0)) as server:
        announce(str(server.getsockname()[1]))
        port = server.accept()[0]
    while data := port.recv(4096):
        port.send(data)


def _send(address: str) -> None:
    exit_with_parent()
    controller = connect(address)
    time.sleep(0.1)  # so that the first stamp does not wait for the connection
    for _ in _beats():
        controller.send(_STAMP.pack(time.perf_counter()))


def _answer(address: str) -> None:
    exit_with_parent()
    controller = connect(address)
    while True:
        controller.send(_STAMP.pack(0.0))
        controller.recv()


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["echo"]:
            _echo()
        case ["send", address]:
            _send(address)
        case ["answer", address]:
            _answer(address)
        case _:
            process.main(_FreePlant)
