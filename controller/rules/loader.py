"""Makes the rule that a configuration names, and owns the processes of users' rules."""

from collections.abc import Callable

from ...core.config import Config
from .base import Decider
from .builtin import BUILT_IN
from .proxy import RuleProxy


class RuleLoader:
    """Keeps users' rules loaded, so that a stage or a new parameter takes effect within a tick."""

    def __init__(
        self,
        source_of: Callable[[str], str | None],
        on_wait: Callable[[bool], None],
        on_load: Callable[[RuleProxy], None],
    ) -> None:
        self._source_of, self._on_wait, self._on_load = source_of, on_wait, on_load
        self._loaded: dict[str, RuleProxy] = {}

    def make(self, config: Config, reload: bool = False) -> Decider:
        """A rule with no past. On BadInput, the rule that was made before works on."""
        name = config.control.rule
        if name in BUILT_IN:
            return BUILT_IN[name](config)
        old = self._loaded.get(name)
        if old and old.close.alive and not reload:
            old.make(config)
            return old
        rule = RuleProxy(name, self._source_of(name), self._on_wait)
        try:
            rule.make(config)
        except BaseException:
            rule.close()
            raise
        if old:
            old.close()
        self._loaded[name] = rule
        self._on_load(rule)
        return rule

    def keep(self, config: Config) -> None:
        """End the processes of the rules that neither the configuration nor its stages name."""
        control = config.control
        named = {control.rule, *(stage.control.get("rule") for stage in control.stages)}
        for name in self._loaded.keys() - named:
            self._loaded.pop(name).close()

    def clear(self) -> None:
        while self._loaded:
            self._loaded.popitem()[1].close()
