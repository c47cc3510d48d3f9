"""An operator's wish to hold spots on or off, as the event that the policy takes."""

from collections.abc import Sequence

from ...core.errors import BadInput
from .policy import Policy


def hold_event(
    policy: Policy, on: Sequence[int], off: Sequence[int], release: Sequence[int]
) -> tuple[str, dict[str, int]]:
    """The message and the data of the event "manual". Spots count from 1."""
    count = policy.config.spots.count
    groups = {"held on": on, "held off": off, "released": release}
    if any(not 1 <= spot <= count for spots in groups.values() for spot in spots):
        raise BadInput(f"the spots of this run count from 1 to {count}")
    lit, dark, free = (sum({1 << spot - 1 for spot in spots}) for spots in groups.values())
    if lit & dark or (lit | dark) & free or not lit | dark | free:
        raise BadInput("name at least one spot, and each only once")
    return (
        "; ".join(f"{k} {', '.join(map(str, spots))}" for k, spots in groups.items() if spots),
        {
            "held": (policy.held | lit | dark) & ~free,
            "lit": (policy.held_lit | lit) & ~dark & ~free,
        },
    )
