"""Let the loop run ahead of other programs."""

from . import native


def raise_priority(priority: int) -> str | None:
    """Give this thread alone real-time priority, or return a notice that says why not."""
    if refusal := native.raise_priority(priority):
        reason, cure = refusal
        return f"no real-time priority ({reason}), so the loop runs at normal priority{cure}"
    return None
