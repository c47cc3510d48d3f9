"""The guard's own side."""

import contextlib
import functools
import json
import os
import sys
import threading
import time
from collections.abc import Iterator
from typing import NoReturn

import msgspec

from ...core.config import Config
from ...core.errors import Fault
from ...core.system.processes import announce, parents_lines, parents_pipes
from ...core.system.signals import stop_requests
from ..devices import Devices, ports_of
from ..supervisor import LightState, Supervisor, as_failure
from .messages import REPORT_INTERVAL_S, Answer, Failure, GuardReport, GuardSetup, Order, encode
from .records import GuardRecord, own_record, staying

#: The controller's silence that switches everything off. It leaves a Cobolt time to obey.
SILENCE_S = 0.6
WATCH_INTERVAL_S = 0.05
#: How long a gate's driver may hang in a call before it is darkened from another thread.
HUNG_S = 0.5
#: After the controller's death, how long its terminal is kept in order to report a failure.
LAST_WORDS_S = 5.0
CLOSE_S = 2.0

_decode = msgspec.json.Decoder(Order).decode


class Guard:
    """Obeying, watching and reporting have a thread each, so that a full pipe stops no other."""

    def __init__(self, setup: GuardSetup, signals: list[str], terminal: int) -> None:
        config = Config.model_validate(json.loads(setup.settings))  # checked already
        self._ports, self._setup = ports_of(config), setup
        self._signals, self._terminal = signals, terminal
        self._notices: list[str] = []
        self._devices = Devices(config, self._ports, self._notices, setup.history)
        self._number = 0
        self._heard_s = time.perf_counter()
        self._changed, self._writing = threading.Event(), threading.Lock()
        self._leaving = threading.Lock()
        self._is_released = False

    def serve(self, lines: Iterator[bytes]) -> None:
        """The gate gets the main thread, since a lab's driver may be bound to that."""
        gate = self._devices.gates["gate"]
        self._devices.start(self._changed.set, but=gate)
        for work in (functools.partial(self._obey, lines), self._watch, self._keep_reporting):
            threading.Thread(target=work, daemon=True).start()
        gate.serve()

    def _obey(self, lines: Iterator[bytes]) -> None:
        try:
            for line in lines:
                self._heard_s = time.perf_counter()
                self._carry_out(_decode(line))
        finally:
            self._leave(is_orphan=True)

    def _carry_out(self, order: Order) -> None:
        if order.action == "beat":
            return
        if order.action == "call":
            supervisor = self._devices.supervisor(order.arguments[0])
            supervisor.submit(functools.partial(self._answer, supervisor, order))
            return
        if order.action == "leave":
            self._leave(is_orphan=False, number=order.number)
            return
        if order.action == "end":
            self._is_released = True
            self._leave(is_orphan=False)
        else:
            getattr(self._devices, order.action)(*order.arguments)
        self._number = order.number
        self._changed.set()

    def _answer(self, supervisor: Supervisor, order: Order) -> None:
        try:
            answer = Answer(order.number, supervisor.call(*order.arguments))
        except Exception as error:  # a lab's driver may raise anything
            answer = Answer(order.number, failure=Failure.of(as_failure(error)))
        self._send(answer)

    def _watch(self) -> None:
        """Rounds are counted rather than timed: after a stall of our own, beats lie unread."""
        latch, gate = self._devices.latch, self._devices.gates["gate"]
        late_rounds, forced_s = 0, 0.0
        while True:
            time.sleep(WATCH_INTERVAL_S)
            now_s = time.perf_counter()
            is_late = now_s - self._heard_s > SILENCE_S - WATCH_INTERVAL_S
            late_rounds = late_rounds + 1 if is_late else 0
            if late_rounds > 1 and not latch.is_set:
                silence = f"its watchdog heard nothing from the controller for {SILENCE_S:g} s"
                latch.set(Fault(f"the light guard switched everything off, because {silence}"))
            if self._signals and not self._leaving.locked():
                latch.set(Fault(f"the light guard was sent {self._signals.pop()}"))
            if latch.is_set and gate.is_busy and forced_s < latch.last_s < now_s - HUNG_S:
                forced_s = now_s
                if not gate.is_off:
                    threading.Thread(target=gate.darken_regardless, daemon=True).start()

    def _keep_reporting(self) -> None:
        while True:
            self._changed.wait(REPORT_INTERVAL_S)
            self._changed.clear()
            self._report()

    def _report(self) -> None:
        with self._writing:
            # In this order, so that the states are never older than what vouches for them.
            number, is_busy, devices = self._number, self._devices.is_busy, self._devices.states()
            if self._is_released:
                for device in devices.values():
                    device.confirm_off("")
                    device.is_open = False
            failure = Failure.of(error) if (error := self._devices.latch.failure) else None
            notices = [self._notices.pop(0) for _ in range(len(self._notices))]
            announce(encode(GuardReport(number, devices, is_busy, failure, notices)))

    def _send(self, answer: Answer) -> None:
        with self._writing:
            announce(encode(answer))

    def _leave(self, is_orphan: bool, number: int = 0) -> None:
        """Go on alone until every device is off and closed, or an operator releases us."""
        self._devices.halt()
        self._devices.release(is_final=True)
        if self._leaving.acquire(blocking=False):
            threading.Thread(target=self._stay, args=(is_orphan, number), daemon=True).start()

    def _stay(self, is_orphan: bool, number: int) -> NoReturn:
        record = None
        detach_s = time.perf_counter() + (LAST_WORDS_S if is_orphan else 0.0)
        while not (self._is_released or self._is_done()):
            states = self._devices.states()
            if doubts := {
                name: device.trouble or f"{name} is being switched off"
                for name, device in states.items()
                if device.light is not LightState.OFF
            }:
                record = record or own_record(self._setup, list(self._ports.values()))
                if doubts != record.unconfirmed:
                    record.unconfirmed = doubts
                    record.write()
                if time.perf_counter() >= detach_s:
                    self._detach("; ".join(doubts.values()) if is_orphan else "")
            self._number = max(self._number, number)  # the record can be found now
            time.sleep(2 * WATCH_INTERVAL_S if doubts else 0.01)
            if self._signals or (record and record.is_released):
                self._is_released = True
        self._exit(number, record)

    def _exit(self, number: int, record: GuardRecord | None) -> NoReturn:
        self._devices.give_up(self._ports)
        deadline_s = time.perf_counter() + CLOSE_S
        while self._devices.is_busy and time.perf_counter() < deadline_s:
            time.sleep(0.005)
        if record:
            record.remove()
        self._number = max(self._number, number)
        last_report = threading.Thread(target=self._report, daemon=True)
        last_report.start()
        last_report.join(CLOSE_S)
        os._exit(0)

    def _is_done(self) -> bool:
        return not self._devices.is_busy and not any(
            device.is_open or device.light is not LightState.OFF
            for device in self._devices.states().values()
        )

    def _detach(self, trouble: str) -> None:
        """Let go of the controller's stderr, or whoever reads that would wait for us."""
        if self._terminal < 0:
            return
        with contextlib.suppress(OSError):
            if trouble:
                words = f"the controller has died, and {trouble}. {staying([os.getpid()])}"
                os.write(self._terminal, f"photoloop: {words}\n".encode(errors="replace"))
        os.dup2(2, self._terminal, inheritable=False)
        self._terminal = -1


def main() -> None:
    parents_pipes()
    # A child of ours must not inherit the controller's stderr either. A driver's prints reach it.
    terminal, nowhere = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    os.dup2(nowhere, 2)
    with open(terminal, "w", 1, "utf-8", "replace", closefd=False) as stream:
        sys.stdout = sys.stderr = stream
        lines = parents_lines()
        with stop_requests() as signals:
            if first := next(lines, None):
                Guard(msgspec.json.decode(first, type=GuardSetup), signals, terminal).serve(lines)


if __name__ == "__main__":
    main()
