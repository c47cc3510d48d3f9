"""Frames from a video file, through OpenCV."""

import os
from pathlib import Path

from ...core.config import Config
from ...core.errors import BadInput
from .base import Camera, Frame, Numbering, seconds


class Video(Camera):
    """Timed by the file, unless piv.frame_interval says at what rate it was really filmed."""

    def __init__(self, config: Config) -> None:
        super().__init__()
        os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
        os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
        try:
            import cv2
        except ImportError:
            raise BadInput("video needs an extra: pip install 'photoloop[video]'") from None
        path = Path(config.piv.path or "")
        if not path.is_file():
            raise BadInput(f"piv.path: there is no file {path}")
        self._cv2, self._video = cv2, cv2.VideoCapture(str(path))
        rate = self._video.get(cv2.CAP_PROP_FPS)
        if not (self._video.isOpened() and rate > 0):
            raise BadInput(f"piv.path: {path} is not a video that OpenCV can read")
        pixel_format = int(self._video.get(cv2.CAP_PROP_CODEC_PIXEL_FORMAT))
        if pixel_format == int.from_bytes(b"Y1\0\x10", "little"):  # keep all 16 bits of grey
            self._video.set(cv2.CAP_PROP_CONVERT_RGB, 0)
        self._numbering = Numbering(1 / rate)
        self._interval_s = seconds(config, config.piv.frame_interval)
        if self._interval_s is None:
            self.notices.append(
                f"{path.name} plays at {rate:.4g} frames a second; "
                "if it was filmed at another rate, set piv.frame_interval"
            )

    def read(self, timeout_s: float = 0.0) -> Frame | None:
        cv2 = self._cv2
        found, image = self._video.read()
        if not found:
            return None
        grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) if image.ndim == 3 else image
        stamp_s = self._video.get(cv2.CAP_PROP_POS_MSEC) / 1e3
        number = self._numbering(stamp_s)
        return Frame(grey, number * self._interval_s if self._interval_s else stamp_s, number)

    def close(self) -> None:
        self._video.release()
