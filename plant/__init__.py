"""Where velocities come from: the simulation or PIV."""

from ..core.config import Config
from .base import Plant

__all__: list[str] = []

#: What a controller is told to start, if it is to have a plant of its own.
PLANT_PROCESS = f"{__name__}.process"


def open_plant(config: Config, start_time: float = 0.0) -> Plant:
    """The configured plant. Each kind is imported only when it is asked for."""
    if config.plant.kind == "piv":
        from .piv import open_plant as open_piv

        return open_piv(config, start_time)
    from .simulated import SimulatedPlant

    plant = SimulatedPlant(config, start_time)
    if config.piv.path or config.piv.source != "vectors":
        plant.notices.append('plant.kind is "simulation", so the [piv] section is ignored')
    if config.control.sample > config.control.duration:
        plant.notices.append("control.period exceeds control.duration, so the run lasts one period")
    return plant
