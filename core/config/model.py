"""The whole configuration, and its changes: before a run, and within one."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import Field

from ..errors import BadInput
from ..text import suggest
from ..units import Scales
from .check import CONFIG_VERSION, ConfigError, Sections, check, scales_of
from .control import MID_RUN_KEYS, Control, Stage
from .interface import Interface
from .light import LightSettings
from .overrides import override
from .piv import Piv
from .plant import PlantSettings
from .record import Record
from .section import Mistake
from .spots import Spots


class Config(Sections):
    """A checked configuration in reduced units. Make one with `load_config`."""

    interface: Interface = Field(default_factory=Interface)
    spots: Spots = Field(default_factory=Spots)
    plant: PlantSettings = Field(default_factory=PlantSettings)
    piv: Piv = Field(default_factory=Piv)
    control: Control = Field(default_factory=Control)
    light: LightSettings = Field(default_factory=LightSettings)
    record: Record = Field(default_factory=Record)

    @property
    def scales(self) -> Scales:
        """The reduced units, as `length_m`, `time_s` and `speed_m_s`."""
        return self.interface.scales

    @property
    def is_simulated(self) -> bool:
        """Whether a simulation of the interface stands behind the velocities."""
        return self.plant.kind == "simulation" or self.piv.source == "virtual"

    @property
    def has_known_interface(self) -> bool:
        """Whether these settings are the simulated interface's own, and no guess at it."""
        is_hidden = self.plant.kind == "piv" and self.piv.virtual.hidden_world
        return self.is_simulated and not is_hidden

    @property
    def senses_field(self) -> bool:
        """Whether velocities come from a fitted flow, with uncertainties, drift and misfit."""
        return self.plant.kind == "piv" and self.piv.method == "field"

    @property
    def has_camera(self) -> bool:
        """Whether the velocities come from frames, of a real camera or the virtual one."""
        return self.plant.kind == "piv" and self.piv.source != "vectors"

    @property
    def has_live_camera(self) -> bool:
        """Whether it gives frames as they are taken, so that they can show the light."""
        return self.has_camera and (self.piv.is_live or self.piv.source == "virtual")

    def to_dict(self) -> dict[str, Any]:
        """Every setting as plain data, which `load_config` turns back into an equal Config."""
        data = self.model_dump(mode="json", exclude_none=True)
        if self.interface.is_physical:
            del data["interface"]["marangoni"]
        return {"version": CONFIG_VERSION, **data}

    def with_changes(self, changes: Mapping[str, Any]) -> "Config":
        """A checked copy with other values, given as {"section.key": value}."""
        settings = self.to_dict()
        override(settings, changes, Path.cwd())
        return check(Config, settings, Path.cwd())

    def mistakes(self) -> Iterator[Mistake]:
        """Those that involve more than one key."""
        count = self.spots.count
        yield from self.interface.mistakes()
        yield from self.spots.mistakes()
        yield from self.plant.mistakes(self.control)
        if self.is_simulated:
            yield from self.plant.grid_mistakes(self.spots)
        yield from self.piv.mistakes(count, self.plant, self.control)
        yield from self.control.mistakes(count, self.scales)
        if self.control.stages:
            yield from _stage_mistakes(self)
        yield from self.light.mistakes(count)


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
        result = check(Config, settings, Path.cwd())
    else:
        del settings["version"]
        context = {"scales": scales_of(settings, Path.cwd()), "folder": Path.cwd()}
        result = Config.model_validate(settings, context=context)
    if result.spots.count != config.spots.count:
        key = "spots.positions" if result.spots.positions else "spots.polygon"
        message = f"the number of spots must stay {config.spots.count} in mid-run"
        raise ConfigError([Mistake(key, message)])
    return result


def values_in(config: Config, keys: Iterable[str]) -> dict[str, Any]:
    """The value of each "section.key", in reduced units and with absolute paths."""
    settings, values = config.to_dict(), {}
    for key in keys:
        value: Any = settings
        for name in key.split("."):
            value = value.get(name) if isinstance(value, dict) else None
        values[key] = value
    return values


def _stage_mistakes(config: Config) -> Iterator[Mistake]:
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


def without_rules(config: Config) -> dict[str, Any]:
    """Its settings for a process that decides nothing, and whose machine may lack the rule."""
    settings = config.to_dict()
    for key in ("rule", "parameters", "stages"):
        settings["control"].pop(key, None)
    return settings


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
