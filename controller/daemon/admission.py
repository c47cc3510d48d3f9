"""What the daemon checks before a client's command may reach the loop."""

import re
import secrets
import time
from collections.abc import Iterable
from pathlib import Path

from ...core.config import Config, load_config
from ...core.config.model import changed
from ...core.errors import BadInput
from ...core.wire import requests
from ...core.wire.requests import COMMAND_LIFE_S, Request

#: More than can arrive within a command's life.
REMEMBERED_COMMANDS = 20_000

_TOWARD_LIGHT = (
    requests.Load,
    requests.Start,
    requests.Resume,
    requests.OpenLook,
    requests.Shine,
    requests.Film,
)
_RUN_NAME = re.compile(r"\w[\w.-]{0,59}")


class Admission:
    """`rule_files` are the files whose code clients may name; None allows any."""

    def __init__(self, rule_files: Iterable[Path] | None) -> None:
        self._rule_files = None if rule_files is None else {file.resolve() for file in rule_files}
        self._name = secrets.randbits(62) + 1
        self._seen: dict[int, None] = {}
        self._stopped_s = 0.0

    def stamp(self) -> tuple[int, float]:
        return self._name, time.perf_counter()

    def require_fresh(self, request: Request) -> None:
        """Refuse a repeat, and a command that was held up or meant for an earlier daemon."""
        if request.number in self._seen:
            raise BadInput("this request is a repeat, and is not carried out again")
        self._seen[request.number] = None
        if len(self._seen) > REMEMBERED_COMMANDS:
            del self._seen[next(iter(self._seen))]
        self.require_current(request)

    def require_current(self, request: Request) -> None:
        name, issued_s = request.stamp
        if isinstance(request.body, requests.EmergencyStop):
            self._stopped_s = time.perf_counter()
        elif name != self._name or not 0 <= time.perf_counter() - issued_s <= COMMAND_LIFE_S:
            raise BadInput("this command is out of date, and is not carried out; send it again")
        elif isinstance(request.body, requests.Stop):
            self._stopped_s = time.perf_counter()
        elif issued_s < self._stopped_s and isinstance(request.body, _TOWARD_LIGHT):
            raise BadInput("a stop has overtaken this command")

    def loaded(self, load: requests.Load) -> Config:
        if not _RUN_NAME.fullmatch(load.name):
            raise BadInput(
                f"{load.name[:80]!r} cannot name a run; use up to 60 letters, digits, - and _"
            )
        return self._allowed(load_config(load.settings))

    def changed(self, change: requests.Change, config: Config) -> Config:
        """The configuration that a change leads to."""
        if not change.changes:
            raise BadInput("name a setting to change, as section.key=value")
        return self._allowed(changed(config, change.changes))

    def _allowed(self, config: Config) -> Config:
        for file in config.control.rule_files:
            if self._rule_files is not None and file.resolve() not in self._rule_files:
                raise BadInput(
                    f"the daemon may not run the code in {file}; "
                    f"its operator can allow that with --allow-rule {file}"
                )
        return config
