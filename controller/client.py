"""Operate a daemon from Python."""

import math
import operator
import re
import secrets
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import zmq
from numpy.typing import NDArray

from ..core.errors import BadInput, Fault
from ..core.geometry import MAX_SPOTS, Bools, Floats, from_mask
from ..core.wire import requests, sockets
from ..core.wire.addresses import DAEMON_ADDRESS
from ..core.wire.messages import BadMessage, CameraFrame, Decoder, Picture, PixelDisc, encode
from ..core.wire.requests import Entry, FilmStep, Reply, Request, Status, live_dtype, quality_dtype

if TYPE_CHECKING:
    from ..core.config import Config

#: Loading may include compiling the simulation and warming up a laser.
COMMAND_TIMEOUT_S = 1800.0
FILM_POLL_S = 0.03

_PING = -1
_decode = Decoder[Reply](Reply)


@dataclass(frozen=True)
class Update:
    """What is new since the last `Client.watch`. Arrays have a row for each sample."""

    status: Status
    #: Changes when a new run is loaded; empty before the first.
    run: str
    config: "Config | None"
    samples: NDArray[np.void]
    #: How many samples before these the daemon no longer had.
    missed: int
    events: list[Entry]
    picture: Picture | None
    #: With piv.method = "field", each sample's `uncertainties`, `drift` and `misfit`.
    quality: NDArray[np.void] | None = None

    @property
    def time(self) -> Floats:
        return self.samples["time"]

    @property
    def on(self) -> Bools:
        """The light that the gate acknowledged, shape (samples, spots)."""
        return from_mask(self.samples["lit"], self.velocities.shape[1])

    @property
    def velocities(self) -> Floats:
        return self.samples["velocities"]


class Client:
    """A connection to `photoloop daemon`, for one thread.

    Commands return the status once they are carried out. They raise BadInput if refused, and
    Fault if they fail or the daemon is silent for `timeout_s`. The next call then reconnects.
    """

    def __init__(
        self, address: str = DAEMON_ADDRESS, key: str | Path | None = None, timeout_s: float = 5.0
    ) -> None:
        if not timeout_s > 0:
            raise BadInput(f"the timeout must be above 0 seconds, not {timeout_s:g}")
        self._address, self._key, self._timeout_s = address, Path(key) if key else None, timeout_s
        self._socket = sockets.connect(address, self._key)
        self._seen = requests.Watch()
        self._seen_frame: tuple[int, float] | None = None
        self._config: Config | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Detach. The experiment goes on."""
        self._socket.close()

    def status(self) -> Status:
        return self._call(requests.Ask()).status

    def load(
        self,
        config: "str | Path | Config | Mapping[str, Any]",
        changes: Mapping[str, Any] | None = None,
        name: str | None = None,
    ) -> Status:
        """Arm a new run, still dark, from anything that `load_config` takes, or a Config."""
        if name is None:
            stem = Path(config).stem if isinstance(config, str | Path) else ""
            name = re.sub(r"\W+", "-", stem)[:60].strip("-") or "run"
        return self._command(requests.Load(_settings(config, changes), name))

    def start(self) -> Status:
        return self._command(requests.Start())

    def pause(self) -> Status:
        """Go dark, and keep the run open."""
        return self._command(requests.Pause())

    def resume(self) -> Status:
        """Go on after a pause, a fault or an emergency stop."""
        return self._command(requests.Resume())

    def stop(self) -> Status:
        """Go dark, and close the run. Raises a Fault if a light is unknown, or data unsaved."""
        return self._command(requests.Stop())

    def emergency_stop(self) -> Status:
        """Go dark at once, ahead of any other command. The state becomes fault.

        Raises a Fault if a device does not confirm that it is off.
        """
        return self._call(requests.EmergencyStop()).status

    def release(self) -> Status:
        """Declare that you have made the unknown devices safe by hand.

        Their guard stops sending "off" and ends, and a run that is open is closed.
        """
        return self._command(requests.Release())

    def hold(
        self, on: Iterable[int] = (), off: Iterable[int] = (), release: Iterable[int] = ()
    ) -> Status:
        """Hold spots on or off, or release them to the rule. Spots count from 1."""
        return self._command(requests.Hold(*map(_spot_numbers, (on, off, release))))

    def change(self, changes: Mapping[str, Any]) -> Status:
        """Change the rule, its parameters or the spots in mid-run: {"section.key": value}."""
        from ..core.config.rules import full_name

        changes = {key.strip().lower(): value for key, value in changes.items()}
        if "control.rule" in changes:  # the daemon's working folder is not ours
            try:
                changes["control.rule"] = full_name(changes["control.rule"], Path.cwd())
            except BadInput as error:
                raise BadInput(f"control.rule: {error}") from None
        return self._command(requests.Change(changes))

    def note(self, text: str) -> Status:
        if not 0 < len(text) <= requests.MAX_NOTE_CHARACTERS:
            raise BadInput(f"a note has 1 to {requests.MAX_NOTE_CHARACTERS:,} characters")
        return self._command(requests.Note(requests.sendable(text)))

    def look(
        self,
        config: "str | Path | Config | Mapping[str, Any]",
        changes: Mapping[str, Any] | None = None,
    ) -> Status:
        """Open the camera and the light devices outside any run, dark, until `stop`.

        A projector needs no calibration for this. `Status.look` then describes the camera.
        """
        return self._command(requests.OpenLook(_settings(config, changes)))

    def frame(self) -> CameraFrame | None:
        """While looking: the newest frame, or None if we have had it. Its `image` is whole."""
        frame = self._call(requests.AskFrame(self._seen_frame)).frame
        self._seen_frame = (frame.number, frame.time_s) if frame else self._seen_frame
        return frame

    def expose(self, seconds: float) -> Status:
        """While looking: set the camera's exposure."""
        return self._command(requests.Expose(seconds))

    def shine(
        self, spots: Iterable[int] = (), discs: Iterable[PixelDisc] = (), seconds: float = 5.0
    ) -> Status:
        """While looking: light spots, or a projector's discs as (column, row, radius).

        They go out after `seconds`, at most 60. With neither, the light goes out now.
        """
        return self._command(requests.Shine(_spot_numbers(spots), list(discs), seconds))

    def film(
        self, steps: Iterable[FilmStep], discs: Iterable[PixelDisc] | None = None
    ) -> list[CameraFrame]:
        """While looking: time the light by the camera's frames, and return those that are kept.

        Each step is (lit, frames, keep): light these spots or `discs`, counted from 1, for so many
        frames, and keep the last `keep` of them. The light goes out at the end.
        """
        plan = [FilmStep(_spot_numbers(lit), frames, keep) for lit, frames, keep in steps]
        self._command(requests.Film(plan, [] if discs is None else list(discs)))
        frames: list[CameraFrame] = []
        wanted, is_filming = sum(step.keep for step in plan), True
        while is_filming:
            # Asked before the frames are, so that the last ones cannot slip between the two.
            status = self.status()
            is_filming = bool(status.look and status.look.is_filming)
            while frame := self._call(requests.AskFrame(index=len(frames))).frame:
                frames.append(frame)
            time.sleep(FILM_POLL_S * is_filming)
        if len(frames) != wanted:
            raise Fault(status.cause or "the film was stopped before its end")
        return frames

    def wait(self, timeout_s: float = math.inf) -> Status:
        """Wait until the run has ended or has a fault."""
        if not timeout_s >= 0:
            raise BadInput(f"the timeout must be 0 seconds or more, not {timeout_s:g}")
        deadline_s = time.perf_counter() + timeout_s
        while (status := self.status()).busy or status.state not in ("idle", "fault"):
            if time.perf_counter() > deadline_s:
                raise Fault(f"the run is still {status.busy or status.state} after {timeout_s:g} s")
            time.sleep(0.05)
        return status

    def watch(self, pictures: bool = False) -> Update:
        """The samples and events since the last call, as far as the daemon still has them."""
        from ..core.config import Config

        self._seen.wants_pictures = pictures
        reply = self._call(self._seen)
        news = reply.news
        assert news is not None
        if news.settings is not None:
            # Not checked again: the files and devices that it names are on the daemon's machine.
            news.settings.pop("version", None)
            try:
                self._config = Config.model_validate(news.settings)
            except ValueError:
                raise Fault("the daemon's photoloop is newer than this one; upgrade it") from None
        had = self._seen.samples if self._seen.run == news.seen.run else 0
        self._seen = news.seen
        config = self._config if news.seen.run else None
        spots = config.spots.count if config else 1
        samples = np.frombuffer(news.samples, live_dtype(spots))
        quality = np.frombuffer(news.quality, quality_dtype(spots)) if news.quality else None
        missed = news.seen.samples - len(samples) - had
        return Update(
            reply.status, news.seen.run, config, samples, missed, news.events, news.picture, quality
        )

    def _command(self, command: requests.Command) -> Status:
        return self._call(command, self._call(requests.Ask()).stamp).status

    def _call(
        self,
        body: requests.Ask | requests.Watch | requests.AskFrame | requests.Command,
        stamp: tuple[int, float] = (0, 0.0),
    ) -> Reply:
        if self._socket.closed:
            self._socket = sockets.connect(self._address, self._key)
        request = Request(secrets.randbits(62) + 1, body, stamp)
        data = _encoded(request)
        try:
            self._socket.send(data, zmq.NOBLOCK)
            reply = self._reply_to(request)
        except BaseException as error:
            self._socket.close()  # so that nothing unsent reaches a daemon that comes up later
            if isinstance(error, zmq.Again):
                raise self._silence() from None
            raise
        if reply.error:
            raise (BadInput if reply.bad_input else Fault)(reply.error)
        return reply

    def _reply_to(self, request: Request) -> Reply:
        """A command is waited for as long as the daemon that took it shows that it is alive."""
        is_command = isinstance(request.body, requests.Command)
        daemon = request.stamp[0]
        started_s = heard_s = time.perf_counter()
        while time.perf_counter() - started_s < COMMAND_TIMEOUT_S:
            if self._socket.poll(math.ceil(250 * min(self._timeout_s, 4.0))):
                try:
                    reply = _decode(self._socket.recv())
                except BadMessage as error:
                    raise Fault(f"{self._address} cannot be understood: {error}") from None
                if reply.number in (request.number, 0):
                    return reply
                if reply.number == _PING and is_command:
                    daemon = daemon or reply.stamp[0]  # an emergency stop has no stamp
                    if reply.stamp[0] != daemon:
                        raise Fault(f"the daemon at {self._address} has restarted meanwhile")
                    heard_s = time.perf_counter()
            elif time.perf_counter() - heard_s > self._timeout_s:
                break
            elif is_command:
                self._socket.send(encode(Request(_PING, requests.Ask())), zmq.NOBLOCK)
        raise self._silence()

    def _silence(self) -> Fault:
        keys = "does it list this key" if self._key else "does it need a key"
        return Fault(f"no answer from {self._address}; is `photoloop daemon` running, and {keys}?")


def _settings(
    config: "str | Path | Config | Mapping[str, Any]", changes: Mapping[str, Any] | None
) -> dict[str, Any]:
    from ..core.config import Config, load_config

    source = config.to_dict() if isinstance(config, Config) else config
    return load_config(source, changes).to_dict()


def _spot_numbers(spots: Iterable[int]) -> list[int]:
    try:
        numbers = sorted(set(map(operator.index, spots)))
    except TypeError:  # int() would light spots 1 and 2 for "12"
        raise BadInput("name the spots as a list of whole numbers, such as [1, 3]") from None
    if any(not 1 <= spot <= MAX_SPOTS for spot in numbers):
        raise BadInput(f"spots count from 1, up to at most {MAX_SPOTS}")
    return numbers


def _encoded(request: Request) -> bytes:
    try:
        data = encode(request)
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise BadInput(f"this cannot be sent to the daemon: {error}") from None
    if len(data) > requests.MAX_REQUEST_BYTES:
        limit = requests.MAX_REQUEST_BYTES
        raise BadInput(f"the request is larger than the limit of {limit:,} bytes")
    return data
