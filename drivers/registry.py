"""From the names in a configuration to gates: ours, and those that a lab has installed."""

from ..core.config import Config
from ..core.config.light import PROJECTORS
from ..core.errors import Fault, PhotoloopError
from ..core.system.processes import Child
from .gates import firmata, protocol
from .gates.base import Cancelled, Gate
from .gates.serial_gate import WATCHDOG_MS, ChildGate, SerialGate
from .plugins import installed_driver
from .projectors.gate import ProjectorGate

GATE_GROUP = "photoloop.gates"
#: No laser hangs on the emulated board, so a long watchdog is free and rides out a busy machine.
EMULATED_WATCHDOG_MS = 2000


def open_shutter(config: Config, cancelled: Cancelled) -> Gate:
    """The second board, whose first output switches the laser in front of the gate."""
    light = config.light
    return SerialGate(
        str(light.shutter_port), light.watchdog_ms or WATCHDOG_MS, cancelled=cancelled
    )


def open_gate(config: Config, cancelled: Cancelled) -> Gate:
    """The configured gate, dark."""
    light = config.light
    port, watchdog_ms = str(light.port), light.watchdog_ms or WATCHDOG_MS
    if light.gate == "emulated":
        board = Child("emulated board", "photoloop.drivers.gates.emulator")
        return ChildGate(board, light.watchdog_ms or EMULATED_WATCHDOG_MS, cancelled)
    if light.gate in PROJECTORS:
        return ProjectorGate(light, cancelled)
    if light.gate == "serial":
        return SerialGate(port, watchdog_ms, light.baud or protocol.BAUD, cancelled)
    if light.gate == "firmata":
        pins = light.firmata_pins(config.spots.count)
        return firmata.FirmataGate(port, pins, light.baud or firmata.BAUD, cancelled)
    driver = installed_driver(GATE_GROUP, light.gate, "light.gate")
    try:
        return driver(config)
    except PhotoloopError:
        raise
    except Exception as error:  # a lab's driver may raise anything
        raise Fault(f"the gate {light.gate} failed in its driver: {error!r}") from error
