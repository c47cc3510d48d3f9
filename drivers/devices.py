"""The light devices that one process holds, each under its supervisor."""

import functools
import threading
import time
from collections.abc import Callable, Collection, Mapping

import msgspec

from ..core.config import Config
from ..core.system.ports import is_recycled
from .gates.supervisor import GateSupervisor
from .lasers.port_supervisor import PortSupervisor
from .lasers.supervisor import LaserSupervisor
from .port import public_name
from .registry import open_gate, open_shutter
from .supervisor import Device, Latch, LightState, Supervisor

#: A device that has not confirmed by then counts as unknown, even if its driver has not failed.
OVERDUE_S = 2.0


def ports_of(config: Config) -> dict[str, str]:
    """Each device's name and its port. A gate without a port has its kind instead."""
    light = config.light
    ports = {"gate": light.port or light.gate, "shutter": light.shutter_port}
    ports |= {f"laser {number}": laser.port for number, laser in enumerate(light.lasers, start=1)}
    return {name: public_name(port) for name, port in ports.items() if port}


class DeviceHistory(msgspec.Struct):
    """What a new holder of a rig's devices must know of their past."""

    #: When the rig was first opened, by `time.time`.
    began_s: float
    #: The serial numbers that its lasers were found to have.
    serials: dict[str, str] = {}


class Devices:
    """Supervises those in `names`. No method waits for a device."""

    def __init__(
        self, config: Config, names: Collection[str], notices: list[str], history: DeviceHistory
    ) -> None:
        self.latch = Latch()
        light, ports = config.light, ports_of(config)
        self.gates = {
            name: GateSupervisor(
                name,
                functools.partial(opener, config),
                ports[name],
                light.gate != "emulated",
                self.latch,
                notices,
            )
            for name, opener in (("gate", open_gate), ("shutter", open_shutter))
            if name in names
        }
        on_port: dict[str | None, list[LaserSupervisor]] = {}
        for number, settings in enumerate(light.lasers, start=1):
            if (name := f"laser {number}") in names:
                laser = LaserSupervisor(
                    name, settings, light.key_wait_s, notices, history.serials.get(name)
                )
                on_port.setdefault(settings.port, []).append(laser)
        self._laser_ports = [PortSupervisor(lasers, self.latch) for lasers in on_port.values()]
        self._all: list[Supervisor] = [*self.gates.values(), *self._laser_ports]
        self._of = {name: one for one in self._all for name in one.devices}
        for name, one in self._of.items():
            one.is_lost = functools.partial(is_recycled, ports[name], history.began_s)

    def start(self, on_change: Callable[[], None], but: Supervisor | None = None) -> None:
        """Give each supervisor its thread, but for one that the caller serves itself."""
        self.latch.listeners.append(on_change)
        for one in self._all:
            one.on_change = on_change
            if one is not but:
                threading.Thread(target=one.serve, name=", ".join(one.devices), daemon=True).start()

    @property
    def is_busy(self) -> bool:
        return any(one.is_busy for one in self._all)

    def states(self) -> dict[str, Device]:
        """A copy of what is known."""
        is_overdue = self.latch.is_set and time.perf_counter() > self.latch.first_s + OVERDUE_S
        states = {
            name: msgspec.structs.replace(one.devices[name]) for name, one in self._of.items()
        }
        for name, device in states.items():
            if is_overdue and device.light is LightState.ON:
                device.doubt(f"{name} may still be on: it has not confirmed that it is off")
        return states

    def open(self, names: Collection[str]) -> None:
        self.latch.failure = None
        for one in self._supervisors(names):
            one.may_close = lambda: False
            one.submit(one.open)

    def allow(self, names: Collection[str]) -> None:
        """Let these devices light. They count as on from now, which is before they are."""
        self.latch.clear()
        for one in self._supervisors(names):
            for device in one.devices.values():
                device.light = LightState.ON
            one.wake()

    def start_lasers(self) -> None:
        for port in self._laser_ports:
            port.submit(port.start)

    def supervisor(self, name: str) -> Supervisor:
        return self._of[name]

    def halt(self) -> None:
        self.latch.set()

    def adopt(self, troubles: Mapping[str, str]) -> None:
        """Answer for devices that another process has left in doubt."""
        for name, trouble in troubles.items():
            self._of[name].devices[name].doubt(trouble)
        self.halt()

    def release(self, is_final: bool) -> None:
        """Close each device once it is off. A projector stays black until the very end."""
        for one in self._all:
            one.may_close = functools.partial(self._may_close, one, is_final)
            one.wake()

    def give_up(self, names: Collection[str]) -> None:
        for one in self._supervisors(names):
            one.give_up()

    def end(self) -> None:
        for one in self._all:
            one.end()

    def _may_close(self, one: Supervisor, is_final: bool) -> bool:
        if isinstance(one, GateSupervisor) and one.lights_when_closed:
            return is_final and all(other.is_off for other in self._all)
        return True

    def _supervisors(self, names: Collection[str]) -> list[Supervisor]:
        return [one for one in self._all if any(name in one.devices for name in names)]
