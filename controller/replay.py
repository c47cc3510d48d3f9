"""Feed a recorded run's measurements through its rule again, or through another."""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.config import Config, ConfigError
from ..core.config.control import Stage
from ..core.config.model import changed, with_stages
from ..core.config.rules import file_of, full_name
from ..core.errors import BadInput, Fault
from ..core.geometry import Bools, Floats, from_mask
from ..core.runs.reader import Event, Run
from ..core.wire.messages import Measurement
from .loop.policy import Policy
from .rules.proxy import read_source

_BLOCK = 4096


@dataclass(frozen=True)
class Replay:
    """The decisions as recorded and as replayed, for each sample up to any `fault`."""

    time: Floats
    recorded: Bools
    replayed: Bools
    #: The first sample at which they differ, counted from 0, and the replayed margins there.
    first_difference: int | None
    margins: Floats | None
    #: Why the replay ended early, if the rule failed where the run had gone on.
    fault: str | None


def replay(run: Run, changes: Mapping[str, Any] | None = None, trust: bool = False) -> Replay:
    """Decide on each recorded sample again, with each recorded action in its place.

    `changes`, such as {"control.rule": "neighbours"}, hold throughout, whatever the run changed.
    A user's rule that is stored in the run is executed only with `trust`.
    """
    changes = {key.strip().lower(): value for key, value in (changes or {}).items()}
    config = _overridden(run.config, changes)
    sources = read_source if "control.rule" in changes else _StoredSources(run, trust)
    recorded = run.samples["decided"]
    replayed = np.zeros_like(recorded)
    events: dict[int, list[Event]] = defaultdict(list)
    for event in run.events:
        events[event.sample].append(event)
    first = margins = fault = None
    count = len(recorded)
    with closing(Policy(config, sources)) as policy:
        for number, (measured, decided) in enumerate(_samples(run.samples)):
            for event in events.get(number, ()):
                _apply(policy, event, changes)
            failed_then = any(event.kind == "fault" for event in events.get(number + 1, ()))
            before = policy.mask
            try:
                mask = policy.decide(measured)
            except Fault as error:
                if not failed_then:
                    fault, count = str(error), number
                    break
                mask = before
            # A sample on which the rule failed holds the old mask. A timeout need not recur.
            if failed_then and decided == before and not run.samples["lit"][number]:
                mask = before
            replayed[number] = mask
            if mask != decided and first is None:
                first, margins = number, policy.margins
    spots = config.spots.count
    states = from_mask(recorded[:count], spots), from_mask(replayed[:count], spots)
    return Replay(run.time[:count], *states, first, margins, fault)


def stored_rules(run: Run) -> list[tuple[str, str]]:
    """The name and the text of each user's rule that the run loaded, in order."""
    loads = [event.data for event in run.events if event.kind == "rule"]
    return [(str(load.get("rule")), str(load["source"])) for load in loads if load.get("source")]


class _StoredSources:
    """Gives each rule's text as it was then, since a file may be edited even in mid-run."""

    def __init__(self, run: Run, trust: bool) -> None:
        self._trust = trust
        self._texts: dict[str, deque[str]] = defaultdict(deque)
        for rule, source in stored_rules(run):
            # As the configuration has it: a path from Windows is no absolute one here.
            self._texts[full_name(rule, Path.cwd())].append(source)

    def __call__(self, rule: str) -> str | None:
        if not file_of(rule):
            return None
        texts = self._texts[rule]
        if not texts:
            raise BadInput(f"the run does not hold the code of {rule}; name a copy with --rule")
        if not self._trust:
            raise BadInput(
                f"replaying this run executes Python code that is stored in it, from {rule}. "
                "Read it with --show-rule and allow it with --trust, or name a rule with --rule"
            )
        return texts.popleft() if len(texts) > 1 else texts[0]


def _samples(samples: NDArray[np.void]) -> Iterator[tuple[Measurement, int]]:
    for start in range(0, len(samples), _BLOCK):
        block = samples[start : start + _BLOCK]
        columns = (block[name].tolist() for name in ("time", "velocities", "reflects", "decided"))
        for time, velocities, reflects, decided in zip(*columns, strict=True):
            yield Measurement(0, time, velocities, [], reflects), decided


def _apply(policy: Policy, event: Event, overrides: Mapping[str, Any]) -> None:
    try:
        if event.kind != "change":
            policy.apply(event.kind, event.data)
        elif changes := _without(event.data["changes"], overrides):
            # Unchecked, since the files and devices that the run names may be long gone.
            policy.switch(changed(policy.config, changes, checked=False), changes)
    except BadInput:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise BadInput(f"the run's {event.kind} at t = {event.time:g} is damaged") from error


def _without(changes: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The changes that the overrides leave in force. Parameters go with their rule."""
    fixed = [*overrides, *(["control.parameters"] if "control.rule" in overrides else [])]
    prefixes = tuple(f"{key}." for key in fixed)
    return {
        key: value
        for key, value in changes.items()
        if not f"{key.strip().lower()}.".startswith(prefixes)
    }


def _overridden(config: Config, changes: Mapping[str, Any]) -> Config:
    if not changes:
        return config
    if any(not key.startswith("control.") for key in changes):
        raise BadInput("a replay can change only the rule and its filters, under [control]")
    stages, config = config.control.stages, with_stages(config, ())
    try:
        changed(config, changes)
    except ConfigError as error:  # of which missing files and devices are no concern here
        if ours := [mistake for mistake in error.mistakes if mistake.key.startswith("control.")]:
            raise ConfigError(ours) from None
    kept = [_stage_without(stage, changes) for stage in stages]
    return with_stages(changed(config, changes, checked=False), (*filter(None, kept),))


def _stage_without(stage: Stage, overrides: Mapping[str, Any]) -> Stage | None:
    control: dict[str, Any] = {}
    for key, value in _without(stage.changes, overrides).items():
        section, *path = key.split(".", 2)
        if section == "control":
            table = control.setdefault(path[0], {}) if len(path) == 2 else control
            table[path[-1]] = value
    return stage.model_copy(update={"control": control}) if control or stage.spots else None
