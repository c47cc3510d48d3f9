"""One module for each benchmark, with a docstring and `measure(quick) -> Iterator[Figure]`.

Machines are noisy, so each figure stands beside a baseline that is measured in the same run.
A benchmark that lacks an optional package raises `Unavailable`.
"""

from typing import NamedTuple


class Figure(NamedTuple):
    """`value` and `baseline` share `unit`. `met` says whether `target` is, if there is one."""

    work: str
    value: float
    unit: str
    baseline: float | None = None
    baseline_name: str = ""
    target: str = ""
    met: bool | None = None


class Unavailable(Exception):
    """The benchmark cannot run here. The message says what to install."""
