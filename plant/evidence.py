"""What a plant adds to its run: its camera's identity, the files that it read, and raw frames."""

import contextlib
import platform
import re
from pathlib import Path
from typing import Any

from ..core.calibration import Calibration
from ..core.config import Config
from ..core.errors import BadInput
from ..core.runs.frames import FRAMES_FOLDER, FrameRecorder, free_bytes, require_room
from ..core.runs.provenance import read_files
from ..core.wire.messages import MAX_MESSAGE_BYTES, FramesKept
from ..drivers.cameras.base import Frame
from ..drivers.cameras.signatures import IMAGE, kind_of
from .base import Plant


def camera_identity(plant: Plant) -> dict[str, Any]:
    """Empty if nothing is known of a camera."""
    info = plant.camera_info
    return info._asdict() if info and info.model else {}


def own_files(config: Config) -> dict[str, bytes]:
    """For a controller on another machine. Only a calibration or a picture ever leaves this one."""
    pictures = [config.piv.mask_image or "", *(image.file for image in config.spots.images)]
    files = {path: data for path, data in read_files(pictures).items() if kind_of(data) == IMAGE}
    if config.piv.calibration:
        with contextlib.suppress(BadInput):
            Calibration.load(config.piv.calibration)
            files = read_files([config.piv.calibration]) | files
    while sum(map(len, files.values())) > MAX_MESSAGE_BYTES // 2:
        files.popitem()
    return files


class FrameKeeper:
    """Stores each frame of a plant, and tells the user through the plant's notices.

    The frames go into the run's folder. A plant that serves other machines has a `root` instead,
    and takes only the run's name from them.
    """

    def __init__(
        self, plant: Plant, config: Config, start_time: float, run_folder: str, root: Path | None
    ) -> None:
        self._notices, self._next_notice = plant.notices, 1
        name = re.sub(r"[^\w-]+", "-", re.split(r"[\\/]", run_folder)[-1])[:80]
        folder = (root / name if root else Path(run_folder)).absolute() / FRAMES_FOLDER
        self._place = f"{folder} on {platform.node()}" if root else FRAMES_FOLDER
        if root and not start_time and folder.exists():
            raise BadInput(f"{self._place} holds the frames of another run; choose another name")
        interval = config.piv.frame_interval or config.control.longest_period
        frames = (config.control.duration - start_time) / interval
        # A watched folder has no frame yet, so only a disk that is full already shows.
        frame_bytes = plant.frame.image.nbytes if plant.frame else 1
        require_room(folder, frame_bytes, frames * (2 if config.piv.pair_interval else 1))
        if root:
            plant.notices.append(
                f"the frames go to {self._place}, which has {free_bytes(folder) / 1e9:.3g} GB to "
                "spare; afterwards, copy that folder into the run's"
            )
        self._recorder = FrameRecorder(folder, plant.camera_info and plant.camera_info._asdict())
        plant.on_frame = self._add

    def close(self) -> FramesKept:
        """Safe to repeat."""
        recorder = self._recorder
        recorder.close()
        problem = "the disk does not answer" if recorder.backlog else recorder.problem
        return FramesKept(
            recorder.stored, recorder.dropped + recorder.backlog, self._place, problem
        )

    def _add(self, frame: Frame) -> None:
        recorder = self._recorder
        recorder.add(frame.image, frame.time_s, frame.number, frame.starts_anew)
        if (dropped := recorder.dropped) >= self._next_notice:
            self._next_notice = 10 ** len(str(dropped))
            self._notices.append(f"frames are not stored ({dropped:,} so far): {recorder.problem}")
