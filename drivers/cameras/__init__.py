"""Sources of frames: live cameras, watched folders and recordings."""

from ...core.config import Config
from .base import Camera


def open_camera(config: Config) -> Camera:
    """The source that [piv] names. Optional packages are imported only when they are needed."""
    piv = config.piv
    if piv.source == "basler":
        from .basler import Basler

        return Basler(config)
    if piv.source == "micro-manager":
        from .micromanager import MicroManager

        return MicroManager(config)
    if piv.source == "video":
        from .video import Video

        return Video(config)
    if piv.watch:
        from .watched_images import WatchedImages

        return WatchedImages(config)
    from .images import Images

    return Images(config)
