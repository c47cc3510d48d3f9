"""What the plant process needs from anything that yields velocities."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from ..core.config.spots import Spots
from ..core.errors import BadInput
from ..core.geometry import Floats
from ..core.wire.messages import Measurement, Picture
from ..drivers.cameras.base import CameraInfo, Frame


class Reading(NamedTuple):
    """Velocities at `time`, in reduced units, with NaN where one is invalid.

    `velocities` has shape (spots,) and `probes` (probes, 2). `reflects` is the newest decision
    whose light had acted when they were sensed, or -1. A fitted flow adds the last three:
    each velocity's standard deviation, the uniform drift (x, y), and the fit's reduced χ².
    """

    time: float
    velocities: Floats
    probes: Floats
    reflects: int
    uncertainties: Floats | None = None
    drift: Floats | None = None
    misfit: float | None = None

    def measurement(self, sequence: int, late: bool = False, sent_s: float = 0.0) -> Measurement:
        """As it goes on the wire."""
        values = self.velocities.tolist(), self.probes.ravel().tolist()
        message = Measurement(sequence, float(self.time), *values, self.reflects, late, sent_s)
        if self.uncertainties is not None and self.drift is not None:
            message.uncertainties, message.drift = self.uncertainties.tolist(), self.drift.tolist()
            message.misfit = self.misfit
        return message


class EndOfSeries(Exception):
    """A recorded series has no more readings."""


class Plant(ABC):
    """Made from (config, start_time), dark and ready. Raises BadInput or Fault, nothing else."""

    #: What the user should know before the light goes on.
    notices: list[str]
    #: Whether readings arrive by themselves, as from a camera, and are fetched with `poll`.
    self_paced = False
    #: Call this now and then during a long step, so that it is not taken for silence.
    on_progress: Callable[[], None] = staticmethod(lambda: None)
    #: Called with each raw frame of a camera, with `time_s` on the run's clock. Keep, never change.
    on_frame: Callable[[Frame], None] = staticmethod(lambda frame: None)
    #: The newest raw frame, if the plant has a camera.
    frame: Frame | None = None
    camera_info: CameraInfo | None = None

    @abstractmethod
    def set_light(self, mask: int, decision: int) -> None:
        """The spots in `mask` are lit from now on, by decision number `decision`."""

    @abstractmethod
    def advance(self, until: float) -> Reading:
        """Move on to the time `until` and sense. A recorded series gives its next reading."""

    def work_ahead(self) -> None:  # noqa: B027 (only a simulation can)
        """The controller is deciding, so prepare for the next `advance`."""

    def poll(self, timeout_s: float) -> Reading | None:
        """If self-paced: the newest unread reading, or None if none comes in `timeout_s`."""
        return None

    def picture(self) -> Picture | None:
        """The interface as it is now, if there is anything to show."""
        return None

    def relayout(self, spots: Spots) -> None:
        """Move the spots in mid-run."""
        raise BadInput("this plant cannot move its spots in mid-run")

    def close(self) -> None:  # noqa: B027 (most plants hold nothing)
        """Release files and cameras. Never raises."""
