"""All the light devices of one set-up, behind the few calls that the loop makes."""

import time

from ..core.config import Config
from ..core.errors import BadInput
from .gate import Gate
from .serial_gate import EmulatedGate, SerialGate


class Rig:
    """Opens the configured devices, dark, and refuses a set-up that they cannot serve."""

    def __init__(self, config: Config) -> None:
        #: What the user should know before the light goes on.
        self.notices: list[str] = []
        #: The mask that the gate last acknowledged.
        self.lit = 0
        self._armed = False
        self._wanted = 0
        self._fed_s = 0.0
        self._gate = _open_gate(config)
        try:
            _require_capacity(self._gate, config)
        except BadInput:
            self.close()
            raise

    @property
    def feed_interval_s(self) -> float:
        """How often `feed` must be called while armed."""
        return self._gate.feed_interval_s

    def arm(self) -> None:
        self._gate.arm()
        self._armed, self._wanted, self._fed_s = True, 0, time.monotonic()

    def show(self, mask: int) -> int:
        """Light the spots in `mask`, and return what the gate acknowledged."""
        self._wanted, self._fed_s = mask, time.monotonic()
        self.lit = self._gate.show(mask)
        return self.lit

    def feed(self) -> None:
        """Keep the watchdog quiet between ticks. Raises a Fault if a device has failed."""
        if self._armed and time.monotonic() - self._fed_s >= self._gate.feed_interval_s:
            self.show(self._wanted)

    def dark(self) -> None:
        """Switch off until the next `arm`. Raises a Fault if a device does not confirm it."""
        self._armed, self.lit = False, 0
        self._gate.dark()

    def status(self) -> dict[str, str]:
        """Each device's state in a word or two, without any I/O."""
        return {"gate": "armed" if self._armed else "dark"}

    def close(self) -> None:
        """Release every device, dark. Never raises."""
        self._armed, self.lit = False, 0
        self._gate.close()


def _open_gate(config: Config) -> Gate:
    light = config.light
    watchdog = {"watchdog_ms": light.watchdog_ms} if light.watchdog_ms else {}
    if light.gate == "emulated":
        return EmulatedGate(**watchdog)
    return SerialGate(str(light.port), **watchdog)


def _require_capacity(gate: Gate, config: Config) -> None:
    control = config.control
    if config.spots.count > gate.channels:
        raise BadInput(f"the gate has {gate.channels} outputs for {config.spots.count} spots")
    rate_hz = (control.speed or 1.0) / (control.longest_period * config.scales.time_s)
    if control.clock == "realtime" and rate_hz > gate.top_rate_hz:
        raise BadInput(
            f"control.period asks for {rate_hz:.0f} masks a second, "
            f"and the gate takes at most {gate.top_rate_hz:.0f}"
        )
