"""Take the newest finished vector file from a folder that a PIV program is writing."""

import contextlib
from enum import Enum, auto
from pathlib import Path

import numpy as np

from ....core.config.piv import Piv
from ....core.errors import BadInput, InUse
from ....drivers.cameras.series import name_filter
from ....drivers.cameras.watcher import Arrival, Watcher
from ..sensors import Reporter
from .field import VectorField
from .formats import SUFFIXES, read_vectors

#: A file that has rested this long and is still of no use gets a notice.
COMPLAIN_AFTER_S = 0.25
#: How long a file of unknown size must rest while its writer holds it open.
HELD_OPEN_S = 30.0
STOPS_SHORT = "stops short of the end of its grid"


class FileState(Enum):
    WHOLE = auto()
    CUT = auto()
    UNKNOWN = auto()


def judge(field: VectorField, model: VectorField | None) -> FileState:
    """Whether a file is finished, from its content and from `model`, the last one that was."""
    ending = field.ending
    if ending.certain:
        return FileState.WHOLE
    if model and _lies_within(field, model):
        if model.ending.terminated and not ending.terminated:
            return FileState.CUT
        if field.valid.shape == model.valid.shape and not ending.ragged:
            return FileState.WHOLE if ending.terminated else FileState.UNKNOWN
        if not ending.has_holes and not model.ending.has_holes:
            return FileState.CUT
    return FileState.CUT if ending.ragged and not ending.has_holes else FileState.UNKNOWN


def _without_last_row(field: VectorField) -> VectorField:
    """For a last line that has no line end, and so may have lost some digits."""
    if not field.ending.terminated:
        field.vectors[field.ending.last_node] = np.nan
    return field


class VectorWatcher:
    def __init__(self, piv: Piv, report: Reporter) -> None:
        self._settle_s, self._report = piv.settle_s, report
        self._watcher = Watcher(
            Path(piv.path or ""), name_filter(piv.pattern, SUFFIXES), piv.polling
        )
        #: The last finished file; at first, one that was there before, which is never measured.
        self.model: VectorField | None = None
        #: A file that looks whole, while it rests.
        self._resting: tuple[Arrival, VectorField] | None = None
        if self._watcher.earlier:
            with contextlib.suppress(BadInput):
                field = read_vectors(self._watcher.earlier)
                self.model = None if judge(field, None) is FileState.CUT else field
        self._has_run = False

    def newest(self, timeout_s: float) -> tuple[Arrival, VectorField] | None:
        """The newest finished file. Older ones are passed over."""
        arrivals = self._watcher.arrivals(timeout_s)
        for index in reversed(range(len(arrivals))):
            if field := self._finished(arrivals[index]):
                for older in arrivals[: index + 1]:
                    self._watcher.done(older)
                if index and self._has_run:
                    self._report("files were passed over for a newer one", count=index)
                self.model, self._has_run = field, True
                return arrivals[index], _without_last_row(field)
        return None

    def close(self) -> None:
        self._watcher.close()

    def _finished(self, arrival: Arrival) -> VectorField | None:
        if arrival.problem:
            if arrival.quiet_s > (HELD_OPEN_S if arrival.is_open else COMPLAIN_AFTER_S):
                self._report("a file is not used", arrival.problem)
                self._watcher.done(arrival)
            return None
        if self._resting and self._resting[0] is arrival:
            field = self._resting[1]
        else:
            try:
                field = read_vectors(arrival.path)
            except InUse as error:  # its writer will let go without changing it again
                arrival.problem = str(error) if arrival.quiet_s > HELD_OPEN_S else ""
                return None
            except BadInput as error:
                arrival.problem = str(error)
                return None
        verdict = judge(field, self.model)
        if verdict is FileState.CUT:
            arrival.problem = f"{arrival.path} {STOPS_SHORT}"
            return None
        rest_s = max(self._settle_s, HELD_OPEN_S * arrival.is_open)
        if verdict is FileState.UNKNOWN and arrival.quiet_s < rest_s:
            self._resting = arrival, field
            return None
        # If it changed while it was read, its new version is on the way.
        return field if arrival.is_unchanged() else None


def _lies_within(field: VectorField, model: VectorField) -> bool:
    return bool(np.isin(field.x, model.x).all() and np.isin(field.y, model.y).all())
