"""All the light devices of one set-up, behind the few calls that the loop makes."""

import contextlib
import math
import time

from ..core.config import Config
from ..core.errors import BadInput, Fault
from . import limits
from .gates.base import Cancelled, never
from .guard import start_guard
from .lasers.bank import LaserBank
from .registry import open_gate

#: This many slow acknowledgements in a row are the link's doing, and not a busy moment.
SLOW_STREAK = 8


class Rig:
    """Opens the configured devices, dark, and refuses a set-up that they cannot serve.

    Long waits poll `cancelled`, and raise a Fault once it is true.
    """

    def __init__(self, config: Config, cancelled: Cancelled = never) -> None:
        #: What the user should know. It grows while arming and in mid-run, and never shrinks.
        self.notices: list[str] = []
        #: The mask that the gate last acknowledged.
        self.lit = 0
        self._config = config
        self._is_real = config.light.gate != "emulated"
        self._armed = False
        self._wanted = 0
        self._fed_s = 0.0
        self._slow_s = limits.slow_s(config)
        self._slow_trips_s: list[float] = []
        limits.require_plain_spots(config)
        with contextlib.ExitStack() as devices:
            self._open(devices, cancelled)
            self._devices = devices.pop_all()

    def _open(self, devices: contextlib.ExitStack, cancelled: Cancelled) -> None:
        config = self._config
        # The lasers go off first, since an Arduino's pins float while its port opens.
        self._lasers = LaserBank(config.light, self.notices, cancelled)
        try:
            self._gate = gate = open_gate(config, cancelled)
            devices.callback(gate.close)
        finally:
            # They are closed first too: without its window a DMD shows the desktop.
            devices.callback(self._lasers.close)
        limits.require_capacity(gate, config)
        if gate.draws_spots:
            gate.place(limits.discs(config))
        self.notices += gate.notices
        if gate.draws_spots and not config.light.shutter_port:
            self.notices.append(
                "a DMD that loses its picture is not dark, and no board gates the laser; "
                "light.shutter_port adds one"
            )
        self._guard = None
        if config.light.lasers or not gate.has_watchdog:
            self._guard = start_guard(config, with_gate=not gate.has_watchdog)

    @property
    def feed_interval_s(self) -> float:
        """How often `feed` must be called while armed."""
        return self._gate.feed_interval_s

    def arm(self, start_lasers: bool = True) -> None:
        """Wait for the lasers, then take masks, still dark. If it fails, everything is off."""
        try:
            if self._lasers.supervisors and start_lasers:
                # An open interlock at the gate should not show only after minutes of warm-up.
                self._gate.arm()
                self._gate.dark()
                self._lasers.arm()
            self._gate.arm()
            self._armed, self._wanted, self._fed_s, self.lit = True, 0, time.perf_counter(), 0
            for _ in range(SLOW_STREAK if self._is_real else 0):
                self.show(0)
        except BaseException:
            self._dark_or_notice()
            raise

    def show(self, mask: int) -> int:
        """Light the spots in `mask`, and return what the gate acknowledged."""
        if self._lasers.fault:
            raise Fault(self._lasers.fault)
        self._wanted, self._fed_s = mask, time.perf_counter()
        self.lit = self._gate.show(mask)
        round_trip_s = time.perf_counter() - self._fed_s
        if round_trip_s > self._slow_s:
            self._note_slow(round_trip_s)
        elif self._slow_trips_s:
            self._slow_trips_s.clear()
        return self.lit

    def feed(self) -> None:
        """Keep the watchdog quiet between ticks. Raises a Fault if a device has failed."""
        # At half the interval, or a caller who comes just early would wait for two.
        if self._armed and time.perf_counter() - self._fed_s >= self._gate.feed_interval_s / 2:
            self.show(self._wanted)

    def relayout(self, config: Config) -> None:
        """Follow a change of [spots] or of the pace, or raise BadInput and change nothing."""
        limits.require_plain_spots(config)
        limits.require_capacity(self._gate, config)
        if self._is_real:
            if (config.spots.strengths != self._config.spots.strengths).any():
                raise BadInput("spots.strength cannot change in mid-run, since no laser follows it")
            if limits.discs(config) != limits.discs(self._config):
                self._gate.place(limits.discs(config))
        if math.isfinite(self._slow_s):
            self._slow_s = limits.slow_s(config)
        self._config = config

    def dark(self) -> None:
        """Switch off until the next `arm`. Raises a Fault if a device does not confirm it."""
        self._armed, self.lit = False, 0
        self._lasers.begin_dark()
        failures = []
        for darken in (self._gate.dark, self._lasers.finish_dark):
            try:
                darken()
            except Exception as error:  # whatever fails, the others still go dark
                failures.append(str(error))
        if failures:
            raise Fault("; ".join(failures))

    def status(self) -> dict[str, str]:
        """Each device's state in a word or two, without any I/O."""
        lasers = {supervisor.name: str(supervisor.state) for supervisor in self._lasers.supervisors}
        return {"gate": "armed" if self._armed else "dark", **lasers}

    def describe(self) -> dict[str, str]:
        """What each device is. While disarmed only, since it asks the lasers for their state."""
        gate = self._gate
        rate = f"at most {gate.top_rate_hz:.0f} masks a second ({gate.rate_limit})"
        lasers = {k.name: f"{k.describe()}; {k.check()}" for k in self._lasers.supervisors}
        return {"gate": f"{gate.description}; {gate.channels} outputs, {rate}", **lasers}

    def close(self) -> None:
        """Release every device, dark. Never raises."""
        if self._armed:
            self._dark_or_notice()
        with contextlib.suppress(Exception):
            self._devices.close()
        if self._guard:
            self._guard.stop()

    def _dark_or_notice(self) -> None:
        try:
            self.dark()
        except Fault as fault:
            self.notices.append(str(fault))

    def _note_slow(self, round_trip_s: float) -> None:
        self._slow_trips_s.append(round_trip_s)
        if len(self._slow_trips_s) == SLOW_STREAK:
            self._slow_s = math.inf  # say it once
            typical_s = sorted(self._slow_trips_s)[SLOW_STREAK // 2]
            self.notices.append(limits.slow_notice(self._gate, self._config, typical_s))
