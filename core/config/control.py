"""The [control] section: the rule and its clock."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationInfo

from ..errors import BadInput
from ..text import suggest
from .section import ANY_CASE, Count, Mistake, Number, Section, Time, reduced

if TYPE_CHECKING:
    from .model import Config

#: The period of continuous feedback while no spot is near a switch.
CONTINUOUS_PERIOD = 0.01
MIN_PERIOD = 1e-8
MAX_DURATION = 1e9


def _period(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str) and value.strip()[:1].isalpha():
        word = value.strip().lower()
        if word != "continuous":
            raise BadInput(f"{value!r} is not a time; {suggest(word, ['continuous', 'a number'])}")
        return word
    period = reduced("time")(value, info)
    if not isinstance(period, int | float) or not MIN_PERIOD <= period <= MAX_DURATION:
        raise BadInput(f'must be "continuous" or a time from {MIN_PERIOD:g} to {MAX_DURATION:g}')
    return period


class Control(Section):
    rule: Annotated[Literal["mean-threshold", "always-on"], ANY_CASE] = Field(
        "mean-threshold", description="which spots to light"
    )
    period: Annotated[float | Literal["continuous"], BeforeValidator(_period)] = Field(
        0.01, description='time between samples, or "continuous"'
    )
    resolution: Time = Field(
        5e-5,
        ge=MIN_PERIOD,
        le=CONTINUOUS_PERIOD,
        description="how finely continuous feedback resolves a switch",
    )
    dwell: Time = Field(
        0.0, ge=0, le=MAX_DURATION, description="least time between two switches of a spot"
    )
    clock: Annotated[Literal["lockstep", "realtime"], ANY_CASE] = Field(
        "lockstep", description="the plant waits for each decision, or runs free"
    )
    duration: Time = Field(40.0, ge=MIN_PERIOD, le=MAX_DURATION, description="length of the run")
    speed: Annotated[Number, Field(ge=1e-3, le=1e3)] | None = Field(
        None, description="pace of a simulated plant, as a multiple of real time"
    )
    max_gap: Count = Field(
        5, ge=0, le=10_000, description="invalid samples in a row that a spot may ride out"
    )
    timeout_s: Annotated[Number, Field(ge=0.01, le=3600)] | None = Field(
        None, description="silence of the plant that counts as a fault"
    )

    @property
    def longest_period(self) -> float:
        return CONTINUOUS_PERIOD if self.period == "continuous" else self.period

    @property
    def sample(self) -> float:
        """The shortest time between two samples. All sample times are multiples of it."""
        return self.resolution if self.period == "continuous" else self.period

    def whole_samples(self, time: float) -> float:
        """A delay or dwell, rounded to the nearest whole sample."""
        return int(time / self.sample + 0.5) * self.sample

    def mistakes(self, config: "Config") -> Iterator[Mistake]:
        if self.period == "continuous" and self.clock == "realtime":
            yield Mistake(
                "control.period",
                '"continuous" needs control.clock = "lockstep"; '
                'for the realtime clock give a period, such as "10 ms"',
            )
