"""The [light] section: the gate that switches the spots, the DMD and the lasers."""

import itertools
from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from ..geometry import MAX_SPOTS
from ..system.paths import EXAMPLE_PORT
from .lasers import Baud, Label, LaserSettings, Options, PortName, driver_name
from .section import ANY_CASE, Count, Location, Mistake, Number, Section

GATES = ("emulated", "serial", "firmata", "dmd", "micro-manager")
#: The gates whose bridge the controller starts by itself.
PROJECTORS = ("dmd", "micro-manager")
#: Pins of an Arduino that must never drive a laser.
RESERVED_PINS = {0: "the serial line", 1: "the serial line", 13: "flashed at every boot"}


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, dict) else value


class Dmd(Section):
    calibration: Location | None = Field(
        None, description="saved calibration, or a table of point pairs"
    )
    screen: Label | None = Field(
        None, description="name or number of the DMD's display; by default the one extra screen"
    )
    own_bridge: bool | None = Field(
        None, description="light.port leads to `photoloop dmd`, which can draw more than discs"
    )
    levels: tuple[Annotated[Number, Field(gt=0, le=1)], ...] | None = Field(
        None, description="share of each spot's mirrors that is used, to even out the spots"
    )
    path: Location | None = Field(
        None, description="Micro-Manager's .cfg file with the modulator; it may be the camera's"
    )
    device: Label | None = Field(
        None, description="label of the modulator in that file; by default the file's own choice"
    )
    on_value: Annotated[Count, Field(ge=1, le=255)] | None = Field(
        None, description="pixel value that switches a mirror on: 255, or 1 for a Mosaic3"
    )
    trigger: tuple[str, Label] | None = Field(
        None, description='["property", "value"] to set after each picture, if it needs that'
    )


class LightSettings(Section):
    gate: Annotated[str, ANY_CASE, driver_name(*GATES)] = Field(
        "emulated",
        description='"emulated", "serial", "firmata", "dmd", "micro-manager", or a lab\'s driver',
    )
    port: PortName | None = Field(None, description="serial port of the gate")
    baud: Baud | None = Field(None, description="speed of that port: 500000, or 57600 for Firmata")
    watchdog_ms: Annotated[Count, Field(ge=10, le=10_000)] | None = Field(
        None,
        description="silence until the gate goes dark: 100; 500 for a modulator; 2000 if emulated",
    )
    pins: (
        Annotated[tuple[Annotated[Count, Field(ge=0, le=127)], ...], Field(max_length=MAX_SPOTS)]
        | None
    ) = Field(None, description="Firmata's pin for each spot; by default 2 to 12, then from 14")
    shutter_port: PortName | None = Field(
        None, description="port of a second gate board, which gates the one laser of a DMD"
    )
    options: Options | None = Field(None, description="settings for a lab's own gate")
    dmd: Dmd = Field(default_factory=Dmd)
    lasers: Annotated[tuple[LaserSettings, ...], BeforeValidator(_listed)] = Field(
        (), max_length=MAX_SPOTS, description="one laser for all spots, or one for each"
    )
    warmup_s: Number = Field(360.0, gt=0, le=3600, description="longest wait for the lasers")
    key_wait_s: Number = Field(30.0, ge=0, le=3600, description="longest wait for a laser's key")

    def firmata_pins(self, spots: int) -> list[int]:
        free = (pin for pin in itertools.count() if pin not in RESERVED_PINS)
        return list(itertools.islice(self.pins or free, spots))

    def mistakes(self, spots: int) -> Iterator[Mistake]:
        found = [
            *self._gate_flaws(),
            *self._projector_flaws(spots),
            *self._pin_flaws(spots),
            *self._laser_flaws(spots),
        ]
        rests_on = ("light.gate", "light.dmd.screen", "spots.polygon", "spots.positions")
        for key, message in found:
            yield Mistake(f"light.{key}", message, rests_on)

    def _gate_flaws(self) -> Iterator[tuple[str, str]]:
        if self.gate in ("serial", "firmata") and not self.port:
            yield "port", f'the gate "{self.gate}" needs one, such as "{EXAMPLE_PORT}"'
        if self.gate in ("emulated", *PROJECTORS) and self.port:
            yield "port", f'is not used by the gate "{self.gate}"; did you mean gate = "serial"?'
        if self.gate == "firmata" and self.watchdog_ms and not self.shutter_port:
            yield "watchdog_ms", 'Firmata has no watchdog; the gate "serial" has one'
        if self.options and self.gate in GATES:
            yield "options", "applies only to a lab's own gate"
        if self.shutter_port and self.gate == "emulated":
            yield "shutter_port", 'needs a real gate, and light.gate is "emulated"'
        elif self.shutter_port and self.shutter_port == self.port:
            yield "shutter_port", "is the gate's own port"

    def _projector_flaws(self, spots: int) -> Iterator[tuple[str, str]]:
        if self.gate == "micro-manager" and not self.dmd.path:
            yield "dmd.path", 'the gate "micro-manager" needs a Micro-Manager .cfg file'
        if self.dmd.levels is not None and len(self.dmd.levels) != spots:
            yield "dmd.levels", f"has {len(self.dmd.levels)} entries for {spots} spots"

    def _pin_flaws(self, spots: int) -> Iterator[tuple[str, str]]:
        if self.pins is None:
            return
        if self.gate in ("serial", *PROJECTORS):
            yield "pins", f'the gate "{self.gate}" has no choice of pins'
        elif len(self.pins) < spots:
            yield "pins", f"names {len(self.pins)} pins for {spots} spots"
        elif len(set(self.pins)) < len(self.pins):
            yield "pins", "names a pin twice"
        elif self.gate == "firmata":
            for pin in sorted(RESERVED_PINS.keys() & self.pins):
                yield "pins", f"pin {pin} is {RESERVED_PINS[pin]}, so it must not drive a laser"

    def _laser_flaws(self, spots: int) -> Iterator[tuple[str, str]]:
        count = len(self.lasers)
        if count and self.gate == "emulated":
            yield "lasers", 'real lasers need a real gate, and light.gate is "emulated"'
        if count not in (0, 1, spots) or (count > 1 and self.gate in PROJECTORS):
            each = "" if self.gate in PROJECTORS else f", or one for each of the {spots}"
            yield "lasers", f"there are {count}; give one for all spots{each}"
        for number, laser in enumerate(self.lasers, start=1):
            for key, message in (*laser.flaws(), *self._wiring_flaws(number, laser)):
                yield f"lasers.{key}", f"{message} (laser {number})"

    def _wiring_flaws(self, number: int, laser: LaserSettings) -> Iterator[tuple[str, str]]:
        if laser.modulation == "continuous" and len(self.lasers) > 1:
            yield "modulation", 'must be "ttl" with a laser for each spot, or all would stay lit'
        if laser.modulation == "ttl" and self.gate in PROJECTORS and not self.shutter_port:
            yield "modulation", 'a DMD has no TTL output; set light.shutter_port, or "continuous"'
        if not laser.port:
            return
        if laser.port in (self.port, self.shutter_port):
            yield "port", "is the port of a gate"
        for other in self.lasers[: number - 1]:
            same_box = (other.kind, other.baud) == (laser.kind, laser.baud)
            own_slot = 0 != other.channel != laser.channel != 0
            if other.port == laser.port and not (same_box and own_slot):
                yield "port", "is shared, which only lasers in different channels of one box can be"
                return
