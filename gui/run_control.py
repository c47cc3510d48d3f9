"""Begin and end runs for the user, and ask first whenever that would cost them one."""

import re
from collections.abc import Callable

from ..core.config import Config, load_config, presets
from ..core.errors import PhotoloopError
from .dialogs import Banner
from .session import Action, Session

#: The real oscillation, at 5 Hz, is too fast to follow.
SLOW_MOTION = 0.2
KEPT_PICTURES = 16


class RunControl:
    def __init__(self, session: Session, banner: Banner) -> None:
        #: Of the last run that was loaded.
        self.name = "run"
        self._session, self._banner = session, banner

    def load(self, config: Config, name: str) -> None:
        """With real light the run stays armed, for the operator to press Start."""
        self.name = name = re.sub(r"\W+", "-", name)[:60].strip("-") or "run"
        self._session.ensure_daemon()
        steps: list[Action] = [lambda client: client.load(config, name=name)]
        if not _lights_something(config):
            steps.append(lambda client: client.start())
        self._session.send(*steps)
        self._banner.hide()

    def once_idle(self, verb: str, action: Callable[[], None]) -> None:
        """`verb` names the action in the question."""
        session, status = self._session, self._session.status
        if status and status.look and not session.is_working:  # nothing is lost
            self.stop_then(action)
        elif session.is_active:
            self._banner.ask(
                f"A run is under way. Stop it, and {verb}?",
                f"Stop and {verb}",
                lambda: self.stop_then(action),
                lambda: session.is_active,
            )
        else:
            action()

    def stop_then(self, go_on: Callable[[], None]) -> None:
        """If the stop fails, the window says so and goes no further."""
        self._session.interrupt(
            lambda client: client.stop(),
            lambda error: None if error else self._banner.attempt(go_on),
        )

    def stop_and_close(self, close: Callable[[], None]) -> None:
        def concluded(error: PhotoloopError | None) -> None:
            if error:
                self._banner.ask(f"The stop is not confirmed: {error}", "Close anyway", close)
            else:
                close()

        if self._session.owes_a_stop:
            self._session.interrupt(lambda client: client.stop(), concluded)
        else:
            close()


def watchable_preset(name: str) -> Config:
    """In slow motion, and with pictures of a fitted flow for its recording."""
    config = load_config(presets()[name])
    changes = {"control.speed": config.control.speed or SLOW_MOTION}
    if config.senses_field and not config.record.fields:
        changes["record.fields"] = config.control.duration / KEPT_PICTURES
    return config.with_changes(changes)


def _lights_something(config: Config) -> bool:
    """A Micro-Manager camera may open a lamp's shutter when it starts."""
    has_shutter = config.plant.kind == "piv" and config.piv.source == "micro-manager"
    return config.light.gate != "emulated" or has_shutter
