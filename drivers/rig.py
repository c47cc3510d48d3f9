"""All the light devices of one set-up, behind the few calls that the loop makes."""

import contextlib
import math
import time
from collections.abc import Callable, Sequence

from ..core.config import Config
from ..core.errors import Fault, PhotoloopError
from . import limits
from .custody import Custody
from .gates.base import Cancelled, never, require_wanted
from .gates.held import HeldGate
from .lasers.base import LaserState
from .projectors.placer import Placer
from .supervisor import LightState

#: This many slow acknowledgements in a row are the link's doing, and not a busy moment.
SLOW_STREAK = 8
#: The guard wants to hear of the loop this often, whatever the gate wants.
FEED_INTERVAL_S = 0.1
#: How long one device may take to be opened, with all its retries.
PATIENCE_S = 60.0


class Rig:
    """Opens the configured devices, dark, and refuses a set-up that they cannot serve.

    Long waits poll `cancelled`, and raise Stopped once it is true. `enlist` is told of the
    devices before the first is opened. What does no I/O is for any thread.
    For light `by_hand`, a projector needs no calibration, and is told of no spots yet.
    """

    def __init__(
        self,
        config: Config,
        cancelled: Cancelled = never,
        owner: str = "",
        enlist: Callable[[Custody], None] = lambda custody: None,
        by_hand: bool = False,
    ) -> None:
        #: What the user should know. It grows while arming and in mid-run, and never shrinks.
        self.notices: list[str] = []
        #: The mask that the gate last acknowledged.
        self.lit = 0
        self._config, self._cancelled = config, cancelled
        self._is_real = config.light.gate != "emulated"
        self._armed = False
        self._wanted = 0
        self._fed_s = 0.0
        self._slow_s = limits.slow_s(config)
        self._slow_trips_s: list[float] = []
        self._by_hand = by_hand
        if not by_hand:
            limits.require_drawable(config)
        self._custody = Custody(config, owner, self.notices)
        enlist(self._custody)
        try:
            self.open(config)
        except BaseException as error:
            self.close()
            if isinstance(error, PhotoloopError) and (doubt := self._custody.doubt()):
                raise Fault(doubt if str(error) in doubt else f"{error}; {doubt}") from error
            raise

    def open(self, config: Config) -> None:
        """Open the devices again after `release`. Each laser must be the one that it was."""
        custody = self._custody
        custody.require_known()
        # The lasers go off first, since an Arduino's pins float while its port opens.
        for names, what in ((custody.lasers, "lasers"), (custody.gates, "gate")):
            custody.open(names)
            self._await(lambda: not custody.is_busy, f"waiting for the {what}")
        gates = [HeldGate(custody.states()[n].attributes, custody.caller(n)) for n in custody.gates]
        self._gate, self._shutter = gates[0], gates[1] if gates[1:] else None
        #: How often `feed` must be called while armed.
        self.feed_interval_s = min(FEED_INTERVAL_S, *(gate.feed_interval_s for gate in gates))
        gate, self._config = self._gate, config
        if self._shutter:
            rate = limits.shuttered_rate((gate.top_rate_hz, gate.rate_limit), gates[1].top_rate_hz)
            gate.top_rate_hz, gate.rate_limit = rate
        limits.require_capacity(gate, config)
        #: (columns, rows) of a projector, or None for fixed beams.
        self.mirrors = gate.bridge_mirrors
        self._placer = Placer(gate, config, self._cancelled, self._by_hand)
        if not self._by_hand:
            self._placer.follow(config)
        if gate.draws_spots and not self._shutter:
            self.notices.append(
                "a DMD that loses its picture is not dark, and no board gates the laser; "
                "light.shutter_port adds one"
            )

    def arm(self, start_lasers: bool = True) -> None:
        """Wait for the lasers, then take masks, still dark. If it fails, everything is off."""
        custody = self._custody
        if custody.latch.is_set:  # or a late confirmation would call off what we then light
            custody.await_dark()
        custody.require_known()
        custody.latch.require_no_failure()
        gates = [gate for gate in (self._gate, self._shutter) if gate]
        lasers = custody.lasers if start_lasers else []
        try:
            self._wanted = self.lit = 0
            # This undoes any halt so far, so the wait must look for a stop before anything lights.
            custody.allow([*custody.gates, *lasers])
            self._await(lambda: not custody.is_busy, "arming")
            if lasers:
                for gate in gates:  # an open interlock should not show only after the warm-up
                    gate.arm()
                    gate.dark()
                self._start_lasers()
            for gate in gates:
                gate.arm()
            self._armed, self._fed_s = True, time.perf_counter()
            for _ in range(SLOW_STREAK if self._is_real else 0):
                self.show(0)
        except BaseException:
            with contextlib.suppress(Fault):  # the states keep what is unknown
                self.dark()
            raise

    def show(self, mask: int) -> int:
        """Light the spots in `mask`, and return what the gate acknowledged."""
        self._wanted = mask
        self._fed_s = self._custody.guard.loop_s = time.perf_counter()
        lit = self._gate.show(mask)
        # A DMD that loses its picture is not dark, so the safe state must come from the laser.
        if self._shutter and not self._shutter.show(1 if lit else 0):
            lit = 0
        self.lit = lit
        round_trip_s = time.perf_counter() - self._fed_s
        if round_trip_s > self._slow_s:
            self._note_slow(round_trip_s)
        elif self._slow_trips_s:
            self._slow_trips_s.clear()
        return lit

    def keep(self) -> int:
        """Show the last mask again. The emulated board gets it only when its watchdog needs it."""
        if self._is_real or self._wanted != self.lit:
            return self.show(self.lit)
        self.feed()
        return self.lit

    def feed(self) -> None:
        """Keep the watchdogs quiet between ticks. Raises a Fault if a device has failed."""
        if not self._armed:
            self._custody.latch.require_no_failure()
        # At half the interval, or a caller who comes just early would wait for two.
        elif time.perf_counter() - self._fed_s >= self.feed_interval_s / 2:
            self.show(self._wanted)

    def wait_on(self) -> None:
        """Tell the guard that the loop is alive, and waits for something that has a deadline."""
        self._custody.guard.loop_s = time.perf_counter()

    @property
    def failure(self) -> str:
        """What has switched the light off unasked, if anything has."""
        return str(self._custody.latch.failure or "")

    def relayout(self, config: Config) -> None:
        """Follow a change of [spots] or of the pace, or raise BadInput and change nothing."""
        limits.require_capacity(self._gate, config)
        self._placer.follow(config, self._armed)
        if math.isfinite(self._slow_s):
            self._slow_s = limits.slow_s(config)
        self._config = config

    def move_to(self, time: float) -> None:
        """Moving spots go to their places at this time of the run, with the next `show`."""
        self._placer.move_to(time)

    def place_pixels(self, discs: Sequence[Sequence[float]]) -> None:
        """Until the next `relayout`, a mask lights these discs of (column, row, radius)."""
        self._placer.place_pixels(discs)

    def dark(self) -> None:
        """Halt, and wait. Raises a Fault if a device does not confirm; it is then tried on."""
        self._armed = False
        self._custody.darken()
        if self._custody.states()["gate"].light is LightState.OFF:
            self.lit = self._wanted = 0
        self._custody.require_known()

    @property
    def possibly_lit(self) -> int:
        """The spots that may be lit, by what is known of the gate."""
        light = self._custody.states()["gate"].light
        return {LightState.ON: self.lit, LightState.OFF: 0}.get(light, self.lit | self._wanted)

    def doubt(self) -> str:
        """Which devices are unknown, why, and who keeps trying. Empty if none is."""
        return self._custody.doubt()

    def status(self) -> dict[str, str]:
        """Each device's state in a word or two, without any I/O."""
        return {name: device.summary for name, device in self._custody.states().items()}

    def identities(self) -> dict[str, dict[str, str]]:
        """Each device's model, serial number and port."""
        return {name: device.identity for name, device in self._custody.states().items()}

    def describe(self) -> dict[str, str]:
        """What each device is. While disarmed only, since it asks the lasers for their state."""
        texts = {name: device.description for name, device in self._custody.states().items()}
        for name in self._custody.lasers:
            texts[name] += f"; {self._custody.caller(name)('check')}"
        return texts

    def release(self) -> None:
        """After `dark`: free the ports for other programs. A projector stays, black."""
        self._custody.release()

    def close(self) -> None:
        """Release every device, dark, or leave it to the guard. Never raises."""
        self._armed = False
        self._custody.close()

    def _start_lasers(self) -> None:
        custody, limit_s = self._custody, self._config.light.warmup_s
        deadline_s = time.perf_counter() + limit_s

        def are_ready() -> bool:
            custody.latch.require_clear()
            for name, device in custody.states().items():
                if name in custody.lasers and device.activity != LaserState.READY:
                    if time.perf_counter() > deadline_s:
                        laser = f"{name} on {device.identity['port']}"
                        limit = f"light.warmup_s = {limit_s:g}"
                        raise Fault(f"{laser} is still {device.activity} after {limit}")
                    return False
            return True

        custody.start_lasers()
        self._await(are_ready, "waiting for the lasers", limit_s)

    def _await(self, is_reached: Callable[[], bool], doing: str, more_s: float = 0.0) -> None:
        def is_over() -> bool:
            require_wanted(self._cancelled, doing)
            return is_reached()

        limit_s = PATIENCE_S * (1 + len(self._custody.lasers)) + more_s
        if not self._custody.wait(is_over, limit_s):
            raise Fault(f"a driver hangs; it was given {limit_s:g} s for {doing}")
        self._custody.latch.require_no_failure()

    def _note_slow(self, round_trip_s: float) -> None:
        self._slow_trips_s.append(round_trip_s)
        if len(self._slow_trips_s) == SLOW_STREAK:
            self._slow_s = math.inf  # say it once
            typical_s = sorted(self._slow_trips_s)[SLOW_STREAK // 2]
            self.notices.append(limits.slow_notice(self._gate, self._config, typical_s))
