"""All the light that a program answers for: its rigs, and the guards that were left behind."""

import time
from pathlib import Path
from typing import Any, NamedTuple

from ..core.config import Config
from ..core.errors import Fault
from . import custody
from .custody import Custody, doubt_about
from .devices import ports_of
from .gates.base import Cancelled, never, require_wanted
from .guard.records import GuardRecord, left_behind
from .rig import Rig
from .supervisor import LightState

RECORD_POLL_S = 0.05


class Lights(NamedTuple):
    """Each device's state, the reasons for the unknown ones, and the guards that keep trying."""

    states: dict[str, str]
    unconfirmed: dict[str, str]
    guards: list[int]

    @property
    def overall(self) -> str:
        order = (LightState.UNKNOWN, LightState.ON)
        return str(next((one for one in order if one in self.states.values()), LightState.OFF))


class RigSet:
    """`halt` and `lights` are for any thread, and do no I/O but to the guard's pipe.

    With `runs`, a daemon's folder, it also answers for the guards of earlier daemons there.
    """

    def __init__(self, runs: Path | None = None) -> None:
        self._owner = ascii(str(runs.resolve())) if runs else ""
        self._held: list[Custody] = []
        self._records: list[GuardRecord] = []
        self._halted_s = 0.0
        self.refresh()

    def open(self, config: Config, cancelled: Cancelled = never, **options: Any) -> Rig:
        """Raises a Fault while a light of ours, or one on the ports of `config`, is unknown."""
        ports = set(ports_of(config).values()) - {"emulated"}
        # A guard whose controller has just died needs a moment to finish.
        deadline_s = time.perf_counter() + custody.CONFIRM_S
        while ports and (others := [one for one in left_behind() if any(map(one.holds, ports))]):
            require_wanted(cancelled, "waiting for an earlier run's light guard")
            if time.perf_counter() > deadline_s:
                troubles = [text for one in others for text in one.unconfirmed.values()]
                raise _refusal(doubt_about(troubles, [one.pid for one in others]))
            time.sleep(RECORD_POLL_S)
        self.require_known()
        return Rig(config, cancelled, self._owner, self._enlist, **options)

    def halt(self) -> None:
        self._halted_s = time.perf_counter()
        for one in self._held:
            one.halt()

    def lights(self) -> Lights:
        lights = Lights({}, {}, [])
        for one in self._held:
            for name, device in one.states().items():
                if name not in lights.unconfirmed:
                    lights.states[name] = str(device.light)
                if device.light is LightState.UNKNOWN:
                    lights.unconfirmed[name] = device.trouble
                    if (pid := one.guard.pid) and pid not in lights.guards:
                        lights.guards.append(pid)
        for record in self._records:
            lights.states.update(dict.fromkeys(record.unconfirmed, str(LightState.UNKNOWN)))
            lights.unconfirmed.update(record.unconfirmed)
            lights.guards.append(record.pid)
        return lights

    def refresh(self) -> None:
        """Look for the guards of earlier daemons."""
        if self._owner:
            own = {one.guard.pid for one in self._held}
            records = left_behind()
            self._records = [r for r in records if r.owner == self._owner and r.pid not in own]

    def doubt(self) -> str:
        self.refresh()
        lights = self.lights()
        return doubt_about(lights.unconfirmed.values(), lights.guards)

    def require_known(self) -> None:
        if doubt := self.doubt():
            raise _refusal(doubt)

    def require_dark(self) -> None:
        """After a halt: give it its time, and raise a Fault that names what has not confirmed."""
        for one in self._held:
            one.await_dark()
        while self.doubt() and time.perf_counter() < self._halted_s + custody.CONFIRM_S:
            time.sleep(RECORD_POLL_S)
        if doubt := self.doubt():
            raise Fault(doubt)

    def release(self) -> None:
        """An operator has made the unknown devices safe by hand: end their guards."""
        for one in self._held:
            if one.doubt():
                one.give_up()
        self.refresh()
        release_guards(self._records)
        self.refresh()

    def _enlist(self, new: Custody) -> None:
        self._held = [*(one for one in self._held if not one.is_closed or one.guard.pid), new]


def release_guards(records: list[GuardRecord]) -> None:
    """Have these guards give up, and wait until they have."""
    for record in records:
        record.release()
    deadline_s = time.perf_counter() + custody.CLOSE_S
    while staying := {one.pid for one in records} & {one.pid for one in left_behind()}:
        if time.perf_counter() > deadline_s:
            raise Fault(f"the light guard does not answer; end process {min(staying)} yourself")
        time.sleep(RECORD_POLL_S)


def _refusal(doubt: str) -> Fault:
    return Fault(f"nothing can start while {doubt}")
