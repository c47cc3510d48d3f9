"""A user's rule, run in a process of its own so that a hang or a crash cannot take the loop."""

import re
import signal
import time
import weakref
from collections.abc import Callable
from typing import Any

import msgspec
import numpy as np

from ...core.config import Config
from ...core.config.rules import file_of, installed_rules
from ...core.errors import BadInput, Fault
from ...core.geometry import Bools, Floats
from ...core.system.processes import Alarm, Child
from ...core.text import read_text
from ...core.time_limit import check_time_limit
from .base import Decider

MAX_SOURCE_BYTES = 1_000_000
LOAD_TIMEOUT_S = 30.0
TIMEOUT_S = {"lockstep": 5.0, "realtime": 0.5}
#: The worker ends itself at a deadline. If it has not after this much more, it is killed.
GRACE_S = 1.0
WAIT_SLICE_S = 0.01


def read_source(rule: str) -> str | None:
    """The text of the file that a rule's name holds, or None for an installed rule."""
    file = file_of(rule)
    return read_text(file, MAX_SOURCE_BYTES) if file else None


class RuleProxy(Decider):
    """Loads the class that `rule` names, or raises BadInput. Call `make` before `decide`."""

    def __init__(self, rule: str, source: str | None, on_wait: Callable[[bool], None]) -> None:
        self.name, self._on_wait = rule, on_wait
        file = file_of(rule)
        #: The text that was executed, for the run's record.
        self.source = source
        self._file = str(file or rule)
        self._timeout_s = LOAD_TIMEOUT_S
        self._child = Child("rule", f"{__package__}.worker")
        #: Ends the process. Safe to repeat.
        self.close = weakref.finalize(self, self._child.stop, grace_s=0.0)
        try:
            if file:
                self._prepare("load_file", self._file, self.source, rule.rpartition(":")[2])
            else:
                self._file = self._prepare("load_module", *_entry_point(rule))
        except BaseException:
            self.close()
            raise

    def make(self, config: Config) -> None:
        """Make a new instance of the class. If it refuses, the old one stays."""
        control, layout = config.control, config.spots.layout
        points = {"positions": layout.positions.tolist(), "directions": layout.directions.tolist()}
        self.needs_kick = self._prepare("make", control.parameters, points)
        self._timeout_s = control.rule_timeout_s or TIMEOUT_S[control.clock]

    def decide(self, time: float, velocities: Floats) -> Floats | Bools:
        try:
            return np.array(self._call("decide", self._timeout_s, (time, velocities.tolist())))
        except _RuleFault as fault:
            raise Fault(f"the rule failed at t = {time:g}: {fault}") from None

    def _prepare(self, method: str, *arguments: Any) -> Any:
        try:
            return self._call(method, LOAD_TIMEOUT_S, arguments)
        except _RuleFault as fault:
            raise BadInput(f"cannot use the rule: {fault}") from None

    def _call(self, method: str, seconds: float, arguments: tuple[Any, ...]) -> Any:
        if not self.close.alive:
            raise _RuleFault(f"{self._file}: its process has ended")
        self._child.send(msgspec.json.encode((method, seconds, arguments)))
        deadline_s, stack = time.perf_counter() + seconds + GRACE_S, b""
        try:
            while (line := self._line(deadline_s, method != "decide")) and line[:1] != b"{":
                stack += line
        except BaseException:
            self.close()  # or the late answer would be taken for that to the next request
            raise
        if not line:
            last_words = stack.decode(errors="replace")
            raise _RuleFault(self._post_mortem(last_words, seconds, method == "decide"))
        answer = msgspec.json.decode(line)
        if "error" in answer:
            raise _RuleFault(answer["error"])
        return answer["value"]

    def _line(self, deadline_s: float, loading: bool) -> bytes:
        while (line := self._child.receive(WAIT_SLICE_S)) is None:
            if time.perf_counter() > deadline_s:
                return b""
            check_time_limit()
            self._on_wait(loading)
        return line

    def _post_mortem(self, stack: str, seconds: float, deciding: bool) -> str:
        status = self._child.status(wait_s=0.2)
        self.close()
        file = re.escape(self._file.encode("ascii", "backslashreplace").decode())
        line = re.search(rf'File "{file}", line (\d+)', stack)
        place = f"{self._file}, line {line[1]}" if line else self._file
        if status is None or Alarm.has_rung(status, stack):
            key = " (control.rule_timeout_s)" if deciding else ""
            return f"{place}: no answer within {seconds:g} s{key}"
        ending = signal.strsignal(-status) if status < 0 else f"status {status}"
        return f"{place}: its process ended ({ending})"


class _RuleFault(Fault):
    """The rule is to blame, and not the `on_wait` that ran meanwhile."""


def _entry_point(rule: str) -> tuple[str, str]:
    target = installed_rules().get(rule)
    if target is None:
        raise BadInput(f"the rule {rule} is not installed here")
    module, _, name = target.partition("[")[0].partition(":")
    return module.strip(), name.strip()
