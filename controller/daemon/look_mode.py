"""A look: the live camera outside any run, and light by hand for a limited time."""

import contextlib
import math
import secrets
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ...core.config import Config
from ...core.errors import BadInput, Fault, Stopped
from ...core.geometry import spot_numbers
from ...core.system.garbage import collect_between_ticks
from ...core.wire import messages, requests
from ...core.wire.messages import PixelDisc
from ...core.wire.requests import (
    MAX_FILM_BYTES,
    MAX_LIGHT_S,
    Command,
    FilmStep,
    LookStatus,
    News,
    Status,
    Watch,
)
from ...drivers.rig_set import RigSet
from ...drivers.supervisor import as_failure
from ..loop.plant_link import PlantLink
from .look_camera import LookCamera
from .mode import Mode

#: After a film the lasers stay ready for so long, with the spots dark, since more films follow.
LINGER_S = 20.0
MAX_EXPOSURE_S = 10.0


class LookMode(Mode):
    """The lasers start at the first light. Any failure ends the look, dark, with its cause."""

    def __init__(
        self,
        config: Config,
        rigs: RigSet,
        connect: Callable[[], PlantLink],
        cancelled: Callable[[], bool],
    ) -> None:
        self._config, self._name, self._revision = config, secrets.token_hex(8), 1
        self._cause = ""
        self._steps: deque[FilmStep] = deque()
        #: What the bits of a mask stand for. With none, they are the configuration's spots.
        self._discs: list[PixelDisc] = []
        #: When the light is switched off; infinite while it is.
        self._off_s = math.inf
        with contextlib.ExitStack() as resources:
            link = resources.enter_context(contextlib.closing(connect()))
            self._rig = rigs.open(config, cancelled, by_hand=True)
            resources.callback(self._rig.close)
            self.camera = LookCamera(link, config, cancelled)
            self._resources = resources.pop_all()
        self._is_open = True

    @property
    def state(self) -> str:
        return "looking" if self._is_open else "idle"

    def step(self, timeout_s: float) -> None:
        with contextlib.suppress(Fault), self._guarded(may_refuse=False):  # the status says why
            if time.perf_counter() >= self._off_s:
                if self._steps:
                    raise Fault(f"a film took longer than the limit of {MAX_LIGHT_S:g} s")
                self._go_dark()
            self._rig.feed()
            self.camera.receive(min(timeout_s, self._rig.feed_interval_s), self._rig.lit)
            if self._steps and not self.camera.due:
                self._steps.popleft()
                self._next_step()
            elif not self._steps:
                self.camera.serve_viewers()
            collect_between_ticks()

    def obey(self, command: Command, by: str, config: Config | None) -> None:
        with self._guarded():
            match command:
                case requests.Shine([], []):
                    self._go_dark()
                case _ if self._steps:
                    raise BadInput("the daemon is filming; wait, or stop it")
                case requests.Shine(spots, discs, seconds):
                    self._shine(spots, discs, seconds)
                case requests.Film(steps, discs):
                    self._film(steps, discs)
                case requests.Expose(seconds):
                    if not 0 < seconds <= MAX_EXPOSURE_S:
                        raise BadInput(f"an exposure is above 0 and at most {MAX_EXPOSURE_S:g} s")
                    self.camera.expose(seconds, self._keep_watch)
                case requests.Change():
                    assert config is not None
                    self._change(config)
                case _:
                    raise BadInput("the daemon is looking, and has no run; stop it, then load one")

    def emergency_stop(self, by: str) -> None:
        self._end(f"emergency stop by {by}")

    def finish(self, reason: str, by: str) -> None:
        self._end("")

    def news(self, seen: Watch) -> News:
        now = Watch(self._name, revision=self._revision)
        is_known = (seen.run, seen.revision) == (now.run, now.revision)
        return News(now, settings=None if is_known else self._config.to_dict())

    def changed(self, changes: dict[str, Any]) -> Config:
        """What a Change would lead to. Unlike a run, a look may change the number of spots."""
        if not changes or not all(key.strip().lower().startswith("spots.") for key in changes):
            raise BadInput("while looking, only spots.* can change")
        return self._config.with_changes(changes)

    def status(self) -> Status:
        if not self._is_open:
            return Status(cause=requests.sendable(self._cause))
        camera, lit = self.camera, self._rig.possibly_lit
        seconds_left = self._off_s - time.perf_counter() if lit else 0.0
        look = LookStatus(
            camera.facts,
            self._mirrors,
            min(max(seconds_left, 0.0), MAX_LIGHT_S),
            camera.frame_rate_hz,
            bool(self._steps),
            [requests.sendable(notice) for notice in (*self._rig.notices, *camera.notices)],
        )
        return Status(
            state=self.state,
            spots=self._config.spots.count,
            lit=spot_numbers(lit),
            devices={"plant": "filming", **self._rig.status()},
            look=look,
        )

    @property
    def _mirrors(self) -> tuple[int, int] | None:
        return self._rig.mirrors or self.camera.facts.mirrors

    def _shine(self, spots: list[int], discs: list[PixelDisc], seconds: float) -> None:
        if not 0 < seconds <= MAX_LIGHT_S:
            raise BadInput(f"light by hand lasts more than 0 and at most {MAX_LIGHT_S:g} s")
        if spots and discs:
            raise BadInput("light either spots or discs, not both")
        lit = spots or range(1, len(discs) + 1)
        self._prepare(lit, discs)
        self._off_s = time.perf_counter() + seconds
        self._show(lit)

    def _film(self, steps: list[FilmStep], discs: list[PixelDisc]) -> None:
        if not all(1 <= step.keep <= step.frames for step in steps):
            raise BadInput("each step of a film keeps at least one frame, and at most all of them")
        if sum(step.frames for step in steps) > MAX_LIGHT_S / self.camera.period_s:
            raise BadInput(f"a film lasts at most {MAX_LIGHT_S:g} s")
        if (
            sum(step.keep for step in steps) * 4 * math.prod(self.camera.facts.size)
            > MAX_FILM_BYTES
        ):
            raise BadInput(f"a film keeps at most {MAX_FILM_BYTES / 4e6:.0f} million pixels")
        if lit := [number for step in steps for number in step.lit]:
            self._prepare(lit, discs)
            self._off_s = time.perf_counter() + MAX_LIGHT_S
        else:
            self._go_dark()
        self.camera.forget_film()
        self._steps.extend(steps)
        self._next_step()

    def _next_step(self) -> None:
        is_armed = math.isfinite(self._off_s)
        if is_armed:
            self._show(self._steps[0].lit if self._steps else [])
        if self._steps:
            self.camera.grab(self._steps[0].frames, self._steps[0].keep)
        elif is_armed:
            self._off_s = time.perf_counter() + LINGER_S

    def _prepare(self, lit: Sequence[int], discs: list[PixelDisc]) -> None:
        """Check the numbers and the discs, place them while dark, and arm."""
        count = len(discs) or self._config.spots.count
        if not all(1 <= number <= count for number in lit):
            raise BadInput(f"the {'discs' if discs else 'spots'} count from 1 to {count}")
        _require_drawable(discs, self._mirrors)
        if self._rig.lit:
            self._show([])
        if not discs:
            self._rig.relayout(self._config)
        elif self._rig.mirrors:
            self._rig.place_pixels(discs)
        if discs != self._discs:
            self._tell_layout(discs)
        if math.isinf(self._off_s):
            self._rig.arm()

    def _change(self, config: Config) -> None:
        self._go_dark()
        self._config, self._revision = config, self._revision + 1
        self._tell_layout([])

    def _tell_layout(self, discs: list[PixelDisc]) -> None:
        self._discs, spots = discs, self._config.to_dict()["spots"]
        self.camera.link.send(messages.PlaceDiscs(discs) if discs else messages.Relayout(spots))

    def _show(self, lit: Sequence[int]) -> None:
        shown = self._rig.show(sum({1 << number - 1 for number in lit}))
        self.camera.link.send(messages.AcknowledgedLight(0, shown))

    def _go_dark(self) -> None:
        self._steps.clear()
        if math.isfinite(self._off_s):
            self._off_s = math.inf
            self._rig.dark()
            self.camera.link.send(messages.AcknowledgedLight(0, 0))

    def _keep_watch(self) -> None:
        """While the camera is waited for, the light's time limit and its watchdog still hold."""
        if time.perf_counter() >= self._off_s:
            self._go_dark()
        self._rig.feed()

    @contextlib.contextmanager
    def _guarded(self, may_refuse: bool = True) -> Iterator[None]:
        try:
            yield
        except Stopped:  # the devices have been halted, and the stop itself comes next
            self._steps.clear()
            raise
        except Exception as error:  # a defect of ours must end in the dark too
            if may_refuse and isinstance(error, BadInput):
                raise
            self._end(str(as_failure(error)))
            raise Fault(self._cause) from error

    def _end(self, cause: str) -> None:
        self._cause = cause
        try:
            self._rig.dark()
        except Fault as fault:  # the state machine reports a device that has not confirmed
            self._cause = str(fault) if cause in str(fault) else f"{cause}; {fault}"
        finally:
            self._resources.close()
            self.camera.forget_film()
            self._is_open = False  # only now, since viewers take it to mean dark


def _require_drawable(discs: list[PixelDisc], mirrors: tuple[int, int] | None) -> None:
    if discs and not mirrors:
        raise BadInput("only a projector draws discs; these beams are fixed")
    for number, (*centre, radius) in enumerate(discs, start=1):
        assert mirrors
        fits = (
            radius - 0.5 <= x < size - 0.5 - radius for x, size in zip(centre, mirrors, strict=True)
        )
        if not (radius > 0 and all(fits)):
            raise BadInput("disc {} does not fit on {} x {} mirrors".format(number, *mirrors))
