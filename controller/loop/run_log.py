"""Where everything that happens in a run goes: into its file, and to an observer."""

from typing import Any

from ...core.geometry import Floats
from ...core.runs.provenance import keep_changed_files
from ...core.runs.writer import Recorder
from ...core.wire.messages import Measurement, Picture
from .policy import Policy


class RunObserver:
    """Hears of what happens. It is called from the loop, so it must return at once."""

    def sample(
        self, measured: Measurement, lit: int, latency_s: float, margins: Floats | None
    ) -> None:
        pass

    def picture(self, picture: Picture) -> None:
        pass

    def event(self, kind: str, message: str) -> None:
        pass


class RunLog:
    """What the policy did by itself, such as beginning a stage, is entered in its place too."""

    def __init__(self, recorder: Recorder, observer: RunObserver, policy: Policy) -> None:
        self.recorder = recorder
        #: When the run was first started.
        self.started_s: float | None = None
        self.overruns = 0
        self._observer, self._policy = observer, policy
        self._take_policy_news()

    def event(self, kind: str, message: str, data: dict[str, Any]) -> None:
        self._enter(kind, message, data)
        self._take_policy_news()

    def sample(
        self, measured: Measurement, decided: int, lit: int, missed: int, acknowledged_s: float
    ) -> None:
        self._take_policy_news()
        self.overruns += missed
        latency_s = acknowledged_s - measured.sent_s
        wall_s = acknowledged_s - (self.started_s or acknowledged_s)
        self.recorder.sample(measured, decided, lit, wall_s, latency_s, self.overruns)
        self._observer.sample(measured, lit, latency_s, self._policy.margins)

    def picture(self, picture: Picture) -> None:
        if picture.keep:
            self.recorder.picture(picture)
        self._observer.picture(picture)

    def _take_policy_news(self) -> None:
        while self._policy.news:
            self._enter(*self._policy.news.popleft())

    def _enter(self, kind: str, message: str, data: dict[str, Any]) -> None:
        if kind == "change":
            data = keep_changed_files(self.recorder.folder, data)
        self.recorder.event(kind, message, **data)
        self._observer.event(kind, message)
