"""A projector as a gate: the bridge is started as a child, and spoken to like any board."""

from ...core.config.light import LightSettings
from ...core.errors import Fault
from ...core.system.processes import Child
from ..gates.base import Cancelled
from ..gates.serial_gate import WATCHDOG_MS, ChildGate

#: A modulator may take tens of milliseconds for each picture, and cannot be fed meanwhile.
MODULATOR_WATCHDOG_MS = 500
#: After so many failures to go dark, a modulator's bridge must let another try the device.
FAILURES_BEFORE_ENDING = 3


class ProjectorGate(ChildGate):
    lights_when_closed = True

    def __init__(self, light: LightSettings, cancelled: Cancelled) -> None:
        self._is_modulator = light.gate == "micro-manager"
        self._failures = 0
        name, module, settings, watchdog_ms = (
            ("modulator's bridge", "modulator", light.dmd.model_dump_json(), MODULATOR_WATCHDOG_MS)
            if self._is_modulator
            else ("DMD bridge", "display", light.dmd.screen or "", WATCHDOG_MS)
        )
        arguments = [light.dmd.calibration or "", settings]
        bridge = Child(name, f"{__package__}.{module}", arguments, outlives_parent=True)
        super().__init__(bridge, light.watchdog_ms or watchdog_ms, cancelled)
        self.model = (bridge.receive(1.0) or b"").decode()
        self._trouble = ""
        if self._is_modulator:
            self.rate_limit = "a picture takes that long to reach the modulator"

    def dark(self) -> None:
        try:
            super().dark()
        except Fault:
            self._failures += 1
            if self._is_modulator and self._failures >= FAILURES_BEFORE_ENDING:
                self._child.stop()
            raise
        self._failures = 0

    def _lost_display(self) -> str:
        while line := self._child.receive(0.0):
            self._trouble = line.decode()
        return self._trouble or super()._lost_display()
