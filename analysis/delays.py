"""The delays that a configuration states, from a command to the reading that shows its light."""

from ..core.config import Config


def stated_delays(config: Config) -> dict[str, float]:
    """By key, in reduced units, and without that of the frames which a reading spans."""
    delays = {}
    if config.is_simulated:
        delays["plant.delay"] = config.control.whole_samples(config.plant.delay)
        delays["plant.light_delay"] = config.control.whole_samples(config.plant.light_delay)
    # A hidden world has a delay of its own, which its user can only measure, as at a real rig.
    if not config.has_known_interface:
        delays["piv.latency"] = config.piv.latency
    return {key: delay for key, delay in delays.items() if delay}


def stated_delay(config: Config) -> float:
    return sum(stated_delays(config).values())
