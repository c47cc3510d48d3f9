"""A gate with a second board that switches the laser in front of it."""

import contextlib
from collections.abc import Sequence

from .base import Gate, Rate


def shuttered_rate(gate: Rate, shutter_hz: float) -> Rate:
    gate_hz, reason = gate
    return 1 / (1 / gate_hz + 1 / shutter_hz), f"{reason}, and then the shutter takes its turn"


class ShutteredGate(Gate):
    """The shutter's first output is high while any spot is lit.

    A DMD that loses its picture is not dark, so the safe state must come from the laser.
    """

    def __init__(self, gate: Gate, shutter: Gate) -> None:
        self._gate, self._shutter = gate, shutter
        self.description = f"{gate.description}, with {shutter.description} as its shutter"
        self.channels, self.draws_spots = gate.channels, gate.draws_spots
        self.has_watchdog, self.notices = gate.has_watchdog, gate.notices
        self.feed_interval_s = min(gate.feed_interval_s, shutter.feed_interval_s)
        self.top_rate_hz, self.rate_limit = shuttered_rate(
            (gate.top_rate_hz, gate.rate_limit), shutter.top_rate_hz
        )

    def arm(self) -> None:
        self._gate.arm()
        self._shutter.arm()

    def show(self, mask: int) -> int:
        lit = self._gate.show(mask)
        return lit if self._shutter.show(1 if lit else 0) else 0

    def dark(self) -> None:
        with contextlib.ExitStack() as both:
            both.callback(self._gate.dark)
            self._shutter.dark()

    def close(self) -> None:
        self._shutter.close()
        self._gate.close()

    def place(self, discs: Sequence[tuple[float, float, float]]) -> None:
        self._gate.place(discs)
