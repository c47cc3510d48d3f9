"""The PIV plant: velocities from a PIV program's files, from a camera, or from the virtual rig."""

from ...core.config import Config
from ..base import Plant


def open_plant(config: Config, start_time: float = 0.0) -> Plant:
    """The plant that [piv] describes. Vector files are read without loading the compiler."""
    if config.piv.source == "vectors":
        from .vectors.plant import VectorSeries, WatchedVectors

        return (WatchedVectors if config.piv.watch else VectorSeries)(config, start_time)
    if config.piv.source == "virtual":
        from .virtual.rig import VirtualRig

        return VirtualRig(config, start_time)
    from .images.plant import CameraPlant

    return CameraPlant(config, start_time)
