"""How a rule is named, and the parameters of the rules that come with photoloop."""

import contextlib
import os
import re
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Protocol

from pydantic import BeforeValidator, Field, ValidationError

from ..errors import BadInput
from ..system.paths import BACKSLASH_HINT, is_foreign, located
from ..text import parse_number, suggest
from ..units import Kind, Scales
from .section import Mistake, Number, Section, SpotNumber, Time

ENTRY_POINTS = "photoloop.rules"
#: The three ways to give a network.
NETWORK_KEYS = ("weights", "links", "ring")
MAX_STEPS = 10_000
MAX_HISTORY_SAMPLES = 100_000

Weight = Annotated[Number, Field(ge=-1e6, le=1e6)]


def _weight_one(link: Any) -> Any:
    return [*link, 1.0] if isinstance(link, list | tuple) and len(link) == 2 else link


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Link = Annotated[
    tuple[SpotNumber, SpotNumber, Annotated[Weight, Field(gt=0)]], BeforeValidator(_weight_one)
]


def _key(name: str) -> str:
    return f"control.parameters.{name}"


def _missing_spot(name: str, highest: int, spots: int) -> Iterator[Mistake]:
    if highest > spots:
        yield Mistake(_key(name), f"names spot {highest}, and there are {spots}")


class Sampling(Protocol):
    """What a rule's parameters must know of the control loop's clock."""

    @property
    def sample(self) -> float: ...
    @property
    def longest_period(self) -> float: ...
    def whole_samples(self, time: float) -> float: ...


class Parameters(Section):
    def mistakes(self, spots: int, clock: Sampling) -> Iterator[Mistake]:
        return iter(())


class NetworkParameters(Parameters):
    weights: tuple[tuple[Weight, ...], ...] | None = Field(
        None, description="row l holds the weight of each spot in the threshold of spot l"
    )
    links: tuple[Link, ...] | None = Field(
        None, description="[[spot, spot, weight], ...]; the threshold is the mean over the links"
    )
    ring: Annotated[tuple[Weight, ...], BeforeValidator(_listed)] | None = Field(
        None, description="weight of the first, second, ... neighbours along the ring"
    )

    def mistakes(self, spots: int, clock: Sampling) -> Iterator[Mistake]:
        given = [name for name in NETWORK_KEYS if getattr(self, name) is not None]
        if len(given) > 1:
            yield Mistake(_key(given[1]), f"give either this or {given[0]}, not both")
        if self.weights is not None and {len(self.weights), *map(len, self.weights)} != {spots}:
            yield Mistake(_key("weights"), f"must have {spots} rows of {spots}, one for each spot")
        if self.ring is not None and not 1 <= len(self.ring) <= max(1, spots // 2):
            message = f"must have 1 to {max(1, spots // 2)} weights on a ring of {spots} spots"
            yield Mistake(_key("ring"), message)
        if self.links:
            yield from _missing_spot("links", max(max(link[:2]) for link in self.links), spots)
            if any(first == second for first, second, _ in self.links):
                yield Mistake(_key("links"), "links a spot to itself")


class PyragasParameters(NetworkParameters):
    gain: Weight = Field(0.5, description="share of the delayed difference that is fed back")
    delay: Time = Field(1.25, gt=0, le=1e9, description="period of the orbit to stabilise")

    def mistakes(self, spots: int, clock: Sampling) -> Iterator[Mistake]:
        yield from super().mistakes(spots, clock)
        if self.delay > MAX_HISTORY_SAMPLES * clock.longest_period:
            message = f"is longer than the limit of {MAX_HISTORY_SAMPLES:,} samples"
            yield Mistake(_key("delay"), message, ("control.period",))
        elif not clock.whole_samples(self.delay):
            yield Mistake(_key("delay"), "is less than half a sample", ("control.period",))


class ScheduleParameters(Parameters):
    lit: tuple[tuple[SpotNumber, ...], ...] = Field(
        ((1,), ()), min_length=1, max_length=MAX_STEPS, description="the spots lit in each step"
    )
    durations: Annotated[
        tuple[Annotated[Time, Field(gt=0, le=1e9)], ...], BeforeValidator(_listed)
    ] = Field((0.625,), description="length of each step, or one length for all")
    repeat: bool = Field(True, description="start again after the last step, or stay dark")

    def mistakes(self, spots: int, clock: Sampling) -> Iterator[Mistake]:
        yield from _missing_spot("lit", max(max(step, default=0) for step in self.lit), spots)
        if len(self.durations) not in (1, len(self.lit)):
            message = f"must be one time, or one for each of the {len(self.lit)} steps"
            yield Mistake(_key("durations"), message)
        elif min(self.durations) < clock.sample * (1 - 1e-9):
            message = "has a step shorter than one sample, which could be skipped"
            yield Mistake(_key("durations"), message, ("control.period",))


#: The parameters that each built-in rule takes.
BUILT_IN: dict[str, type[Parameters]] = {
    "mean-threshold": Parameters,
    "always-on": Parameters,
    "neighbours": Parameters,
    "network": NetworkParameters,
    "pyragas": PyragasParameters,
    "schedule": ScheduleParameters,
}


def full_name(rule: Any, folder: Path) -> str:
    """A rule's name as it is stored: in lower case, or as "/absolute/file.py:Class"."""
    if isinstance(rule, str) and ".py" in rule.lower() and not rule.isprintable():
        raise BadInput(f"is not a path: {BACKSLASH_HINT}")
    if not isinstance(rule, str) or not rule.strip() or not rule.isprintable():
        raise BadInput('must be a name such as "neighbours", or "file.py:Class"')
    file, colon, name = rule.strip().rpartition(":")
    if not colon and not name.lower().endswith(".py"):
        return name.lower()
    if not (file.lower().endswith(".py") and name.isidentifier()):
        raise BadInput(f'{rule!r:.200} must name a Python file and its class: "file.py:Class"')
    return f"{file if is_foreign(file) else os.path.abspath(located(file, folder))}:{name}"


def file_of(rule: str) -> Path | None:
    return Path(rule.rpartition(":")[0]) if ":" in rule else None


def installed_rules() -> dict[str, str]:
    """Rules that other packages offer, as {name: "module:Class"}. Nothing is imported."""
    from importlib import metadata

    return {entry.name.lower(): entry.value for entry in metadata.entry_points(group=ENTRY_POINTS)}


def reduced_parameters(rule: str, given: dict[str, Any], scales: Scales) -> dict[str, Any]:
    """Parameters in reduced units, with a built-in rule's defaults. Bad ones stay as given."""
    if rule not in BUILT_IN:
        return _plain(given, scales)
    try:
        parameters = BUILT_IN[rule].model_validate(given, context={"scales": scales})
    except ValidationError:  # `rule_mistakes` reports them by key
        return given
    return parameters.model_dump(mode="json", exclude_none=True)


def _plain(value: Any, scales: Scales) -> Any:
    """A parameter of a user's rule, with each quantity reduced."""
    if isinstance(value, dict):
        return {key: _plain(item, scales) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item, scales) for item in value]
    if not isinstance(value, str | int | float) or (isinstance(value, float) and value * 0 != 0):
        raise BadInput(f"may hold finite numbers, text, true, false and lists, not {value!r:.60}")
    if isinstance(value, str) and re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", value):
        return parse_number(value)
    if isinstance(value, str) and re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)? +\S.*", value):
        for kind in typing.get_args(Kind):
            with contextlib.suppress(BadInput):
                return scales.reduce(value, kind)
    return value


def rule_mistakes(
    rule: str, given: dict[str, Any], spots: int, clock: Sampling, scales: Scales
) -> Iterator[Mistake]:
    """What is wrong with the rule and its parameters, as far as shows without loading code."""
    if rule in BUILT_IN:
        for key, message, rests_on in _parameter_mistakes(rule, given, spots, clock, scales):
            yield Mistake(key, message, (*rests_on, "control.rule", "spots.polygon"))
    elif not file_of(rule) and rule not in installed_rules():
        hint = suggest(rule, [*BUILT_IN, *installed_rules()])
        yield Mistake("control.rule", f"{rule!r:.60} is not known; {hint}")


def _parameter_mistakes(
    rule: str, given: dict[str, Any], spots: int, clock: Sampling, scales: Scales
) -> Iterator[Mistake]:
    model = BUILT_IN[rule]
    try:
        parameters = model.model_validate(given, context={"scales": scales})
    except ValidationError as failure:
        # One for each key, the first.
        for name, error in {str(e["loc"][0]): e for e in reversed(failure.errors())}.items():
            if error["type"] == "extra_forbidden":
                hint = suggest(name, model.model_fields) if model.model_fields else "it has none"
                message = f"is not a parameter of {rule}; {hint}"
            elif error["type"] == "value_error":
                message = str(error["ctx"]["error"])
            elif error["type"] in ("tuple_type", "missing", "too_long", "too_short"):
                message = f"has the wrong shape; it is {model.model_fields[name].description}"
            else:
                demand = error["msg"].replace("Input should", "must")
                message = f"{demand}, not {error['input']!r:.60}"
            yield Mistake(_key(name), message)
    else:
        yield from parameters.mistakes(spots, clock)
