"""The [control] section: the rule and its clock."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationError, ValidationInfo, field_validator

from ..errors import BadInput
from ..text import suggest
from ..units import Scales
from .rules import file_of, full_name, reduced_parameters, rule_mistakes
from .section import ANY_CASE, Count, Mistake, Number, Section, Speed, Time, reduced
from .spots import Spots

#: The period of continuous feedback while no spot is near a switch.
CONTINUOUS_PERIOD = 0.01
MIN_PERIOD = 1e-8
MAX_DURATION = 1e9
MAX_STAGES = 50
#: The keys of this section that may change while a run goes on.
MID_RUN_KEYS = ("rule", "parameters", "dwell", "hysteresis", "smoothing", "speed")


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


def _rule(value: Any, info: ValidationInfo) -> str:
    return full_name(value, info.context["folder"] if info.context else Path.cwd())


class Stage(Section):
    """Settings that take over at the time `at`. They are checked with the whole configuration."""

    at: Time = Field(ge=0, le=MAX_DURATION, description="when the stage begins")
    control: dict[str, Any] = Field({}, description="keys of [control] that change")
    spots: dict[str, Any] = Field({}, description="keys of [spots] that change")

    @field_validator("control")
    @classmethod
    def _locate_rule(cls, control: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        # Keys as `changed` reads them, so that no spelling of "rule" escapes `rule_file`.
        control = {key.strip().lower(): value for key, value in control.items()}
        return {**control, "rule": _rule(control["rule"], info)} if "rule" in control else control

    @field_validator("spots")
    @classmethod
    def _locate_files(cls, spots: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        try:
            section = Spots.model_validate(spots, context=info.context)
        except ValidationError:  # `Config.mistakes` reports it by key
            return spots
        return section.model_dump(mode="json", include=set(spots))

    @property
    def changes(self) -> dict[str, Any]:
        """As {"section.key": value}. Parameters that it does not name stay, if the rule does."""
        changes = {f"spots.{key}": value for key, value in self.spots.items()}
        for key, value in self.control.items():
            if key == "parameters" and isinstance(value, dict):
                changes |= {f"control.parameters.{name}": item for name, item in value.items()}
            else:
                changes[f"control.{key}"] = value
        return changes


def _stages(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        raise BadInput("must be a list; head each stage with [[control.stages]]")
    if any(isinstance(stage, dict) and "at" not in stage for stage in value):
        raise BadInput("each stage needs its time, as in at = 20.0")
    return value


class Control(Section):
    rule: Annotated[str, BeforeValidator(_rule)] = Field(
        "mean-threshold", description='which spots to light: a name, or "file.py:Class"'
    )
    parameters: dict[str, Any] = Field(
        {}, validate_default=True, description="the rule's own settings"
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
    hysteresis: Speed = Field(
        0.0, ge=0, le=1e6, description="how far past its threshold a spot must be to switch"
    )
    smoothing: Time = Field(
        0.0, ge=0, le=MAX_DURATION, description="time constant of a low-pass on the velocities"
    )
    stages: Annotated[tuple[Stage, ...], BeforeValidator(_stages)] = Field(
        (), max_length=MAX_STAGES, description="changes of rule or layout at set times"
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
    rule_timeout_s: Annotated[Number, Field(ge=0.01, le=3600)] | None = Field(
        None, description="how long your own rule may take to decide: 0.5, or 5 in lockstep"
    )

    @field_validator("parameters")
    @classmethod
    def _reduce_parameters(cls, given: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        if not info.context or "rule" not in info.data:
            return given
        return reduced_parameters(info.data["rule"], given, info.context["scales"])

    @property
    def rule_file(self) -> Path | None:
        """The user's file that this run would execute, now or in a stage. There is at most one."""
        return next(iter(self.rule_files), None)

    @property
    def rule_files(self) -> list[Path]:
        rules = [self.rule, *(stage.control.get("rule", "") for stage in self.stages)]
        return list(dict.fromkeys(file for rule in rules if (file := file_of(rule))))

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

    def mistakes(self, spots: int, scales: Scales) -> Iterator[Mistake]:
        if self.period == "continuous" and self.clock == "realtime":
            yield Mistake(
                "control.period",
                '"continuous" needs control.clock = "lockstep"; '
                'for the realtime clock give a period, such as "10 ms"',
            )
        yield from rule_mistakes(self.rule, self.parameters, spots, self, scales)
        if len(files := self.rule_files) > 1:
            message = f"names both {files[0]} and {files[1]}; keep the rules of a run in one file"
            yield Mistake("control.stages", message)
