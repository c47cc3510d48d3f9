"""Frames from a video file, through OpenCV."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.config import Config
from ...core.errors import BadInput
from .base import Frame, Numbering
from .pixels import explained, grey, lossy_notice
from .recording import Recording
from .signatures import IMAGE, kind_of, signature

#: FFmpeg's tags, in lower case, for codecs and raw formats that keep every grey value.
_LOSSLESS = (
    *("ffv1", "ffvh", "hfyu", "lags", "magy", "m8", "ul", "uq", "um", "png", "mpng", "tiff"),
    "zlib",
    *("raw", "dib", "rgb", "bgr", "grey", "y8", "y1", "yuy", "yv12", "i420", "iyuv", "uyvy", "rle"),
)
#: The pixel formats of 16-bit grey, the only deep ones that OpenCV passes on whole.
_GREY_16 = (b"Y1\0\x10", b"\x10\x001Y")
#: Many containers store times in whole milliseconds.
ROUNDING_S = 0.00051


class Video(Recording):
    """Timed by the file, unless piv.frame_interval says at what rate it was really filmed."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
        os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
        try:
            import cv2
        except ImportError:
            raise BadInput("video needs an extra: pip install 'photoloop[video]'") from None
        self._path = path = Path(config.piv.path or "")
        if not path.is_file():
            raise BadInput(f"piv.path: there is no file {path}")
        if kind_of(signature(path)) == IMAGE:  # of which OpenCV would read one page, in 8 bits
            raise BadInput(f"piv.path: {path} is not a video but {IMAGE}")
        self._cv2, self._video = cv2, cv2.VideoCapture(str(path))
        rate = self._video.get(cv2.CAP_PROP_FPS)
        if not (self._video.isOpened() and rate > 0):
            raise BadInput(f"piv.path: {path} is not a video that OpenCV can read")
        self._check_precision()
        if self.interval_s is None:
            self.notices.append(
                f"{path.name} plays at {rate:.4g} frames a second; "
                "if it was filmed at another rate, set piv.frame_interval"
            )
        self.play(self._decoded(rate, config.piv.channel))

    def close(self) -> None:
        self._video.release()

    def _check_precision(self) -> None:
        cv2, name = self._cv2, self._path.name
        codec, pixels = (
            (int(self._video.get(tag)) % 2**32).to_bytes(4, "little")
            for tag in (cv2.CAP_PROP_FOURCC, cv2.CAP_PROP_CODEC_PIXEL_FORMAT)
        )
        codec_name = codec.strip(b"\0 ").decode("latin-1")
        if codec_name and codec != pixels and not codec_name.lower().startswith(_LOSSLESS):
            self.notices.append(lossy_notice(name, ascii(codec_name)))
        if pixels in _GREY_16:
            self._video.set(cv2.CAP_PROP_CONVERT_RGB, 0)
        elif _is_deep(pixels) or _is_deep(pixels[::-1]):  # a big-endian format has its tag reversed
            self.notices.append(
                f"{name} has more than 8 bits, of which only the upper 8 can be read; "
                "convert it to 16-bit grey or to TIFF"
            )

    def _decoded(self, rate: float, channel: int | str | None) -> Iterator[Frame]:
        numbering, has_repeats = Numbering(1 / rate), False
        previous: NDArray[Any] = np.empty(0)
        while (image := self._video.read()[1]) is not None:
            stamp_s = self._video.get(self._cv2.CAP_PROP_POS_MSEC) / 1e3
            if abs(stamp_s - (on_beat_s := round(stamp_s * rate) / rate)) < ROUNDING_S:
                stamp_s = on_beat_s
            number = numbering(stamp_s)
            with explained(self._path):
                image = grey(
                    image[..., ::-1] if image.ndim == 3 else image, channel, is_colour=True
                )
            if not has_repeats and (has_repeats := np.array_equal(image, previous)):
                self.notices.append(
                    f"{self._path.name} repeats frames, as after a change of its rate; if so, "
                    "the others lie further apart than it says, and the velocities are too high"
                )
            previous = image
            yield Frame(image, number * self.interval_s if self.interval_s else stamp_s, number)


def _is_deep(pixels: bytes) -> bool:
    """FFmpeg ends such a tag with the bits of a plane, or with those of a whole packed pixel."""
    is_planar = pixels[:2] in (b"Y1", b"Y3", b"Y4", b"G3", b"G4") and 8 < pixels[3] <= 16
    return is_planar or pixels in (b"RGB0", b"BGR0", b"RBA@", b"BRA@")
