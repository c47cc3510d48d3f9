"""Everything between a measurement and a mask. It is pure, so replay and sweeps run it too."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.config import Config
from ...core.config.control import MID_RUN_KEYS
from ...core.config.model import changed
from ...core.config.stages import after_stage, stages
from ...core.errors import BadInput, Fault, Stopped
from ...core.geometry import Floats, from_mask, to_mask
from ...core.wire.messages import Measurement
from ..rules.base import Decider
from ..rules.loader import RuleLoader
from ..rules.proxy import RuleProxy, read_source
from .filters import Dwell, Inputs
from .pacing import Pacing

#: The keys that may change in mid-run, besides those of [spots].
LIVE_KEYS = tuple(f"control.{key}" for key in MID_RUN_KEYS)


class Policy:
    """The rule, with its filters, the starting kick, the stages and the operator's overrides.

    Decision number n is the one on sample n. Whatever else affects the decisions comes in
    through `apply`, as an event that is also stored in the run. Making a Policy loads the
    user's rule, if there is one, or raises BadInput. Call `close` at the end.
    """

    def __init__(
        self, config: Config, source_of: Callable[[str], str | None] = read_source
    ) -> None:
        self.config = config
        #: How many decisions have been made, and the newest of them.
        self.decisions = 0
        self.mask = 0
        #: Spots that the operator holds, and which of those are held lit.
        self.held = 0
        self.held_lit = 0
        #: Each spot's velocity less its threshold, if the rule says.
        self.margins: Floats | None = None
        #: What the policy did by itself, as (kind, message, data), for the caller to record.
        self.news: deque[tuple[str, str, dict[str, Any]]] = deque()
        #: Called every 10 ms while a user's rule loads (True) or decides. It may raise Stopped.
        self.on_wait: Callable[[bool], None] = lambda is_loading: None
        self._count = config.spots.count
        self._loader = RuleLoader(source_of, lambda loads: self.on_wait(loads), self._report_load)
        self._pacing = Pacing(config)
        self._inputs, self._dwell = Inputs(self._count), Dwell(self._count)
        self._paused = self._switched = self._gives_states = False
        #: The decision that lit the kick, infinite until one does, and None when there is no kick.
        self._kick: float | None = math.inf
        self._time = 0.0
        self._bias: tuple[tuple[int, float], Floats] | None = None
        self._rule = self._load_rules()
        self._adopt(config)

    def apply(self, kind: str, data: dict[str, Any]) -> None:
        """Take account of an event. Kinds that do not bear on decisions are ignored.

        A change that cannot be made raises BadInput and changes nothing.
        """
        if data.get("standstill"):  # a pause in lockstep takes no time, so it changes nothing
            return
        if kind in ("pause", "fault"):
            self._paused, self.mask, self.margins = True, 0, None
            if kind == "fault":  # the user may mend the file before resuming
                self._loader.clear()
                self._loaded = False
        elif kind == "resume":
            if not self._loaded:
                rule = self._load_rules()
                if isinstance(rule, RuleProxy):
                    self._rule, self._gives_states = rule, False
            self._paused, self._kick = False, math.inf
            self._inputs, self._dwell = Inputs(self._count), Dwell(self._count)
        elif kind == "manual":
            self.held = data["held"] & (1 << self._count) - 1
            self.held_lit = data["lit"] & self.held
            self._kick_if_dark()
        elif kind == "change":
            self.switch(self.preview(data["changes"]), data["changes"])

    def preview(self, changes: Mapping[str, Any]) -> Config:
        """What `config` would be after a change, or BadInput. It loads no code."""
        return changed(self.config, changes)

    def switch(self, config: Config, changes: Mapping[str, Any]) -> None:
        """Go on under `config`, which came of `changes`. Naming the rule reads its file anew."""
        keys = {key.strip().lower() for key in changes}
        reload = "control.rule" in keys
        if reload or _rule_differs(self.config, config):
            self._rule = self._loader.make(config, reload)
            self._gives_states = False
        self._adopt(config)
        if keys != {"control.speed"}:  # slow motion must not alter the result
            self._pacing.disturb(self._time)
            self._kick_if_dark()

    def decide(self, measured: Measurement) -> int:
        """The mask for this sample. Raises a Fault if there can be none."""
        self._time, self.margins = measured.time, None
        try:
            while self._time >= self._stage_at:
                self._begin_stage()
            mask = 0 if self._paused else self._next_mask(measured)
        except Stopped:  # before the rule had answered, so there is no decision
            self.decisions -= 1
            raise
        finally:
            self.decisions += 1
        self._switched, self.mask = mask != self.mask, mask
        return mask

    def next_time(self) -> float:
        """When to sample next, in lockstep. Call it once after each decision."""
        appointment = min(self._dwell.release, self._rule.appointment, self._stage_at)
        return self._pacing.next_time(self._time, self.margins, self._switched, appointment)

    @property
    def is_over(self) -> bool:
        return self._pacing.is_over(self._time)

    def close(self) -> None:
        """End the processes of the user's rules. Safe to repeat."""
        self._loader.clear()

    def _next_mask(self, measured: Measurement) -> int:
        control, free = self.config.control, ~self.held
        velocities = self._inputs.take(self._time, measured.velocities, control)
        if self._kick is not None and (
            not self._rule.needs_kick
            or self.held == (1 << self._count) - 1
            or (velocities is not None and measured.reflects >= self._kick)
        ):
            self._kick = None
        if self._kick is not None:
            # In the dark every velocity equals the mean, and nothing would ever light.
            wish = free & -free  # the first spot that the operator does not hold
        else:
            wish = self.mask if velocities is None else self._ask_rule(velocities)
        switches = self._dwell.allow(self._time, (wish ^ self.mask) & free, control)
        mask = (self.mask ^ switches) & free | self.held_lit
        if self._kick == math.inf and mask & wish:
            self._kick = self.decisions
        return mask

    def _ask_rule(self, velocities: Floats) -> int:
        hysteresis = self.config.control.hysteresis
        # A rule without margins gets the hysteresis through the velocities that it sees.
        biased = hysteresis and self._gives_states
        answer: NDArray[Any] = self._rule.decide(
            self._time, velocities + self._favour(hysteresis) if biased else velocities
        )
        self._gives_states = answer.dtype.kind == "b"
        if self._gives_states:
            return to_mask(answer)
        if hysteresis and not biased:
            answer = answer + self._favour(hysteresis)
        self.margins = answer
        return to_mask(answer > 0.0)

    def _favour(self, hysteresis: float) -> Floats:
        """+hysteresis for each lit spot, and -hysteresis for each dark one."""
        key = self.mask, hysteresis
        if self._bias is None or self._bias[0] != key:
            self._bias = key, np.where(from_mask(self.mask, self._count), hysteresis, -hysteresis)
        return self._bias[1]

    def _kick_if_dark(self) -> None:
        if not self.mask:
            self._kick = math.inf

    def _begin_stage(self) -> None:
        stage = self.config.control.stages[0]
        try:
            self.switch(after_stage(self.config), {})
        except ValueError as error:
            raise Fault(f"the stage at t = {stage.at:g} failed: {error}") from None
        message = ", ".join(f"{key} = {value!r:.80}" for key, value in stage.changes.items())
        self.news.append(("stage", message, {"changes": stage.changes}))

    def _adopt(self, config: Config) -> None:
        self.config, control = config, config.control
        self._loader.keep(config)
        round_off = 1e-3 * control.sample
        self._stage_at = control.stages[0].at - round_off if control.stages else math.inf

    def _load_rules(self) -> Decider:
        """The present rule. Each stage's is tried too, so that none stalls with the light on."""
        try:
            for _, config in reversed(list(stages(self.config))):
                rule = self._loader.make(config)
        except BadInput:
            self._loader.clear()
            raise
        self._loaded = True
        return rule

    def _report_load(self, rule: RuleProxy) -> None:
        self.news.append(
            ("rule", f"loaded {rule.name}", {"rule": rule.name, "source": rule.source})
        )


def _rule_differs(old: Config, new: Config) -> bool:
    """Whether the rule must start afresh."""
    before, after = old.spots.layout, new.spots.layout
    return not (
        (old.control.rule, old.control.parameters) == (new.control.rule, new.control.parameters)
        and np.array_equal(before.positions, after.positions)
        and np.array_equal(before.directions, after.directions)
    )
