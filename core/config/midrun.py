"""Changes in mid-run: those that an operator makes, and the stages that a configuration plans."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ..errors import BadInput
from ..text import suggest
from .check import ConfigError, check
from .control import MID_RUN_KEYS, Stage
from .load import override
from .model import Config
from .section import Mistake
from .spots import Spots


def changed(config: Config, changes: Mapping[str, Any], checked: bool = True) -> Config:
    """The configuration after {"section.key": value}. It loads no code, and raises BadInput.

    Unchecked, it also works where the files and devices that the configuration names are gone.
    """
    if not isinstance(changes, Mapping):
        raise BadInput('changes must have the form {"section.key": value}')
    changes = {str(key).strip().lower(): value for key, value in changes.items()}
    if refused := list(_fixed_keys(changes)):
        raise ConfigError(refused)
    settings = config.to_dict()
    override(settings, changes, Path.cwd())
    if checked:
        result = check(settings, Path.cwd())
    else:
        del settings["version"]
        context = {"scales": config.scales, "folder": Path.cwd()}
        result = Config.model_validate(settings, context=context)
    if result.spots.count != config.spots.count:
        key = "spots.positions" if result.spots.positions else "spots.polygon"
        message = f"the number of spots must stay {config.spots.count} in mid-run"
        raise ConfigError([Mistake(key, message)])
    return result


def after_stage(config: Config) -> Config:
    """The configuration once its first stage has begun, with the stages that remain."""
    first, *rest = config.control.stages
    return with_stages(changed(with_stages(config, ()), first.changes, checked=False), (*rest,))


def stages(config: Config) -> Iterator[tuple[float, Config]]:
    """Each configuration that a run goes through, and the time at which it begins."""
    yield 0.0, config
    while config.control.stages:
        start, config = config.control.stages[0].at, after_stage(config)
        yield start, config


def stage_mistakes(config: Config) -> Iterator[Mistake]:
    current, previous = with_stages(config, ()), 0.0
    try:
        current = changed(current, {})
    except BadInput:  # those mistakes are reported once, and not again for each stage
        return
    for number, stage in enumerate(config.control.stages, start=1):
        if stage.at <= previous:
            message = f"stage {number} must begin later than t = {previous:g}"
            yield Mistake("control.stages", message)
        previous = stage.at
        try:
            current = changed(current, stage.changes)
        except ConfigError as error:
            for key, message, _ in error.mistakes:
                yield Mistake("control.stages", f"in stage {number}, {key}: {message}")
            return


def with_stages(config: Config, remaining: tuple[Stage, ...]) -> Config:
    control = config.control.model_copy(update={"stages": remaining})
    return config.model_copy(update={"control": control})


def _fixed_keys(changes: Mapping[str, Any]) -> Iterator[Mistake]:
    allowed = [f"control.{key}" for key in MID_RUN_KEYS]
    for key in changes:
        if key in allowed or key.startswith(("spots.", "control.parameters.")):
            continue
        section, _, name = key.partition(".")
        model = Config.model_fields[section].annotation if section in Config.model_fields else None
        if name.partition(".")[0] in getattr(model, "model_fields", ()):
            yield Mistake(key, f"cannot change in mid-run; {', '.join(allowed)} and spots.* can")
        else:
            spots = [f"spots.{name}" for name in Spots.model_fields]
            yield Mistake(key, f"is not a key; {suggest(key, allowed + spots)}")
