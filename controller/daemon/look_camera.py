"""The daemon's end of a look's camera: a live picture for viewers, and the frames of a film."""

import time
from collections.abc import Callable

from ...core.config import Config
from ...core.errors import BadInput, Fault, Stopped
from ...core.wire import messages
from ...core.wire.messages import CameraFacts, CameraFrame
from ...core.wire.requests import AskFrame
from ..loop.plant_link import PlantLink

#: Of a camera that has been asked for a frame, beyond a few of its periods.
SILENCE_S = 5.0
#: The virtual rig rebuilds its grid for new discs.
VIRTUAL_SILENCE_S = 30.0
LIVE_INTERVAL_S = 0.04
#: The live picture goes on for so long after a viewer last asked.
VIEWER_PATIENCE_S = 1.0
MAX_NOTICES = 50


class LookCamera:
    """`frame` is for any thread, and the rest for the loop's."""

    facts: CameraFacts

    def __init__(self, link: PlantLink, config: Config, cancelled: Callable[[], bool]) -> None:
        self.link = link
        self.period_s = config.control.longest_period * config.scales.time_s
        self.frame_rate_hz = 0.0
        #: Frames that have been asked for, and have not yet come.
        self.due = 0
        self.notices = link.set_up(config, None, cancelled)
        self._cancelled = cancelled
        self._timeout_s = config.control.timeout_s or VIRTUAL_SILENCE_S * config.is_simulated
        self._newest: CameraFrame | None = None
        self._film: dict[int, CameraFrame] = {}
        self._ticket = self._filmed = self._keep = 0
        self._viewed_s = self._asked_s = self._heard_s = -VIEWER_PATIENCE_S
        self._await_facts(lambda: None)

    def frame(self, asked: AskFrame) -> CameraFrame | None:
        if asked.index is not None:
            self._film.pop(asked.index - 1, None)  # the client has it
            return self._film.get(asked.index)
        self._viewed_s, newest = time.perf_counter(), self._newest
        return newest if newest and (newest.number, newest.time_s) != asked.seen else None

    def forget_film(self) -> None:
        self._film, self._filmed, self._keep = {}, 0, 0

    def grab(self, frames: int = 0, keep: int = 0) -> None:
        """Let `frames` pass, and add the last `keep` to the film. By default, one for viewers."""
        self._ticket += 1
        self.due, self._keep = max(keep, 1), keep
        self._asked_s = self._heard_s = time.perf_counter()
        self.link.send(messages.Grab(self._ticket, frames, self.due))

    def serve_viewers(self) -> None:
        now_s = time.perf_counter()
        is_wanted = now_s - self._viewed_s < VIEWER_PATIENCE_S
        if is_wanted and not self.due and now_s - self._asked_s > LIVE_INTERVAL_S:
            self.grab()

    def expose(self, exposure_s: float, meanwhile: Callable[[], None]) -> None:
        self.link.send(messages.SetExposure(exposure_s))
        self._await_facts(meanwhile)
        if self.facts.refusal:
            raise BadInput(self.facts.refusal)

    def receive(self, timeout_s: float, lit: int) -> messages.FromPlant | None:
        """Deal with the plant's next message. Raises a Fault if it has failed or is silent."""
        message = self.link.receive(timeout_s)
        match message:
            case CameraFrame() if message.ticket == self._ticket:
                message.lit = lit
                self._take(message)
            case CameraFacts():
                self.facts = message
            case messages.Notice() if len(self.notices) < MAX_NOTICES:
                self.notices.append(message.message)
            case messages.Failed():
                raise Fault(message.message)
        if message:
            self._heard_s = time.perf_counter()
        elif self.due:
            limit_s = self._timeout_s or SILENCE_S + 3 * (self.facts.exposure_s or self.period_s)
            if time.perf_counter() - self._heard_s > limit_s:
                raise Fault(f"the camera sent no frame for {limit_s:.2g} s (control.timeout_s)")
        return message

    def _take(self, frame: CameraFrame) -> None:
        if (last := self._newest) and frame.time_s > last.time_s:
            self.frame_rate_hz = (frame.number - last.number) / (frame.time_s - last.time_s)
        if self._keep:
            self._film[self._filmed] = frame
            self._filmed += 1
        self._newest, self.due = frame, self.due - 1

    def _await_facts(self, meanwhile: Callable[[], None]) -> None:
        deadline_s = time.perf_counter() + 2 * SILENCE_S
        while not isinstance(self.receive(0.005, 0), CameraFacts):
            meanwhile()
            if self._cancelled():
                raise Stopped("stopped while waiting for the camera")
            if time.perf_counter() > deadline_s:
                raise Fault(f"the camera does not answer within {2 * SILENCE_S:g} s")
