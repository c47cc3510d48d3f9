"""The rig as commissioning reaches it: through a daemon, by looks and short runs."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ...controller.client import Client
from ...core.config import Config
from ...core.errors import Fault
from ...core.runs.reader import Run, open_run
from ...core.wire.messages import CameraFrame, PixelDisc
from ...core.wire.requests import FilmStep, LookStatus

POLL_S = 0.05
#: The light follows the schedule alone, and the spots are round and at rest.
_OPEN_LOOP = {
    "control.rule": "schedule",
    "control.dwell": 0,
    "control.hysteresis": 0,
    "control.smoothing": 0,
    "control.stages": [],
    "spots.paths": [],
    "spots.images": [],
}


class RemoteRig:
    def __init__(
        self, client: Client, progress: Callable[[str], None], cancelled: Callable[[], bool]
    ) -> None:
        #: How long the rig has been filmed, on its own clock.
        self.time_s = 0.0
        self._client, self._progress, self._cancelled = client, progress, cancelled
        self._is_ours = False

    def announce(self, doing: str) -> None:
        """Say what comes next, or raise a Fault if the user has called it off."""
        self._require_wanted()
        self._progress(doing)

    def look(self, config: Config) -> LookStatus:
        self.announce("opening the camera")
        self._make_way()
        look = self._client.look(config).look
        self._is_ours = True
        assert look
        return look

    def film(
        self, steps: Sequence[FilmStep], discs: Sequence[PixelDisc] | None = None
    ) -> list[CameraFrame]:
        self._require_wanted()
        frames = self._client.film(steps, discs)
        first, last = frames[0], frames[-1]
        interval_s = (last.time_s - first.time_s) / max(last.number - first.number, 1)
        self.time_s += interval_s * sum(step.frames for step in steps)
        return frames

    def run(self, config: Config, name: str, changes: dict[str, Any]) -> Run:
        """A run under a schedule, whose parameters and duration are among `changes`."""
        self._make_way()
        self._client.load(config, _OPEN_LOOP | changes, name)
        self._is_ours = True
        self._require_wanted()
        self._client.start()
        while (status := self._client.status()).state not in ("idle", "fault"):
            self._require_wanted()
            time.sleep(POLL_S)
        self.time_s += status.time * config.scales.time_s
        if status.outcome != "completed":
            raise Fault(status.cause or "the run was stopped before its end")
        if not Path(status.folder).is_dir():
            raise Fault(f"cannot see the daemon's folder {status.folder}; work on its computer")
        return open_run(status.folder)

    def close(self) -> None:
        """End our look or run, dark. Raises a Fault if a device does not confirm that."""
        if self._is_ours:
            self._is_ours = False
            self._client.stop()

    def _make_way(self) -> None:
        """A look gives way. Someone else's run does not: the daemon refuses us."""
        if self._client.status().state == "looking":
            self._client.stop()
        self._is_ours = False

    def _require_wanted(self) -> None:
        if self._cancelled():
            raise Fault("stopped before it was done")
