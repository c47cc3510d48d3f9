"""What a step of commissioning is given, and what it leaves."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
from matplotlib.figure import Figure

from ...core.calibration import Calibration
from ...core.config import Config
from ...core.errors import Fault
from ...core.system.files import whole
from ..plots.style import styled
from .remote import RemoteRig

FIGURE_DPI = 120


class StepFailed(Fault):
    """The rig is not ready. The message says why, and what to change."""


class StepResult(msgspec.Struct):
    """`advice` says what to change: why the step failed, or else what could be better."""

    passed: bool = False
    lines: list[str] = []
    advice: list[str] = []
    #: The name of a file in the commissioning's folder, or empty.
    figure: str = ""
    #: For the configuration, as {"section.key": value} in physical units.
    changes: dict[str, Any] = {}
    #: What was measured, with the units in the names.
    values: dict[str, Any] = {}
    #: How long the rig was filmed, on its own clock.
    rig_time_s: float = 0.0
    finished: str = ""
    #: The given settings that it rests on. With others it no longer counts.
    basis: dict[str, Any] = {}


@dataclass
class StepContext:
    name: str
    #: With the changes of all earlier steps.
    config: Config
    rig: RemoteRig
    folder: Path
    earlier: Mapping[str, StepResult]
    result: StepResult

    @property
    def unit_um(self) -> float:
        return self.config.scales.length_m * 1e6

    @property
    def unit_um_s(self) -> float:
        return self.config.scales.speed_m_s * 1e6

    @property
    def frame_interval_s(self) -> float:
        return float(self.earlier["picture"].values["frame_interval_s"])

    def say(self, line: str) -> None:
        self.result.lines.append(line)

    def warn(self, advice: str) -> None:
        self.result.advice.append(advice)

    def save(self, calibration: Calibration, name: str) -> None:
        """In place of this step's earlier one, of which there is a copy."""
        (self.folder / name).unlink(missing_ok=True)
        calibration.save(self.folder / name)

    @styled
    def show(self, figure: Figure) -> None:
        self.result.figure = f"{self.name}.png"
        with whole(self.folder / self.result.figure) as draft:
            figure.savefig(draft, format="png", dpi=FIGURE_DPI)


def listed(name: str, indices: Any) -> str:
    """As in "spot 2" or "spots 1, 4", from indices that count from 0."""
    numbers = [str(index + 1) for index in indices]
    return f"{name}{'s' * (len(numbers) > 1)} {', '.join(numbers)}"
