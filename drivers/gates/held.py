"""A gate as the rig sees it, whichever process holds it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from .base import Gate


class HeldGate(Gate):
    """Has the real gate's `attributes`, and passes each method's name and arguments to `call`."""

    def __init__(self, attributes: Mapping[str, Any], call: Callable[..., Any]) -> None:
        for name, value in attributes.items():
            setattr(self, name, tuple(value) if isinstance(value, list) else value)
        self._call = call

    def arm(self) -> None:
        self._call("arm")

    def show(self, mask: int) -> int:
        return self._call("show", mask)

    def dark(self) -> None:
        self._call("dark")

    def close(self) -> None:
        """That is for its supervisor, which knows when it is safe."""

    def place(self, discs: Sequence[tuple[float, float, float]]) -> None:
        self._call("place", discs)

    def tell_bridge(self, frames: Sequence[tuple[int, int]]) -> int:
        return self._call("tell_bridge", frames)
