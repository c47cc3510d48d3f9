"""The virtual rig as a mere camera, for a look. Its time passes only as frames are asked for."""

from ....core.config import Config
from ....core.errors import BadInput
from ....core.wire.messages import PixelDisc
from ....drivers.cameras.base import Camera, Frame
from .hidden_scene import HiddenScene
from .scene import Scene


class VirtualCamera(Camera):
    def __init__(self, config: Config) -> None:
        super().__init__()
        self._scene = (HiddenScene if config.piv.virtual.hidden_world else Scene)(config)
        self.info, self.notices = self._scene.info, self._scene.notices
        time_s, usual = config.scales.time_s, config.piv.virtual.exposure
        self.exposure_s = usual and (config.piv.exposure or usual) * time_s
        self._period_s, self._frames = config.control.longest_period * time_s, 0
        self._is_reached = True

    @property
    def mirrors(self) -> tuple[int, int] | None:
        """The size of the rig's own projector, if it has one."""
        return self._scene.mirrors if isinstance(self._scene, HiddenScene) else None

    def set_light(self, mask: int) -> None:
        self._scene.set_light(mask if self._is_reached else 0)

    def place(self, discs: list[PixelDisc]) -> None:
        """Discs on a real projector do not reach a virtual interface."""
        self._is_reached = bool(self.mirrors)
        if isinstance(self._scene, HiddenScene) and self.mirrors:
            self._scene.place(discs)

    def relayout(self, config: Config) -> None:
        is_hidden = isinstance(self._scene, HiddenScene)
        (self._scene.relayout if is_hidden else self._scene.replace_spots)(config.spots)
        self._is_reached = True

    def skip(self) -> None:
        """Let a frame pass without drawing it."""
        self._frames += 1
        self._scene.advance(self._frames * self._period_s)

    def read(self, timeout_s: float = 0.0) -> Frame | None:
        self.skip()
        frame = self._scene.frame()
        return frame and frame._replace(number=self._frames)

    def set_exposure(self, exposure_s: float) -> float:
        if self.exposure_s is None:
            raise BadInput("this virtual camera has a flash; piv.virtual.exposure gives it a time")
        self.exposure_s = min(exposure_s, self._period_s)
        self._scene.set_exposure(self.exposure_s)
        return self.exposure_s
